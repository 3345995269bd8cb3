"""Writes the tables of replay/player/providers.hpp: what brings each enum value and SPIR-V extension."""

import argparse
import re
import xml.etree.ElementTree as ElementTree
from collections import defaultdict
from pathlib import Path
from xml.etree.ElementTree import Element

from cpp_tables import array, source
from registry import for_vulkan

Providers = dict[str, list[str]]


def of_enum_values(root: Element) -> Providers:
    found: Providers = defaultdict(list)
    for provider in [*for_vulkan(root, "feature"), *for_vulkan(root, "extensions/extension")]:
        for block in for_vulkan(provider, "require"):
            needs = provider.attrib["name"]
            if re.fullmatch(r"\w+", block.get("depends", "")):
                needs += "+" + block.attrib["depends"]
            for value in for_vulkan(block, "enum"):
                if value.get("extends", "VkStructureType") != "VkStructureType":
                    found[value.get("alias", value.attrib["name"])].append(needs)
    # An extension may give a second name to a value that every device has.
    for value in root.iterfind("enums/enum"):
        found.pop(value.attrib["name"], None)
    return found


def of_spirv_extensions(root: Element) -> Providers:
    return {each.attrib["name"]: [way.get("version") or way.attrib["extension"] for way in each]
            for each in root.iterfind("spirvextensions/spirvextension")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--registry", type=Path, required=True, help="vk.xml")
    parser.add_argument("--out", type=Path, required=True, help="the C++ file")
    options = parser.parse_args()

    root = ElementTree.parse(options.registry).getroot()
    table = of_enum_values(root) | of_spirv_extensions(root)
    rows = [f'{{"{name}", "{" ".join(dict.fromkeys(table[name]))}"}}' for name in sorted(table)]
    options.out.write_text(source(["replay/player/providers.hpp"], array("player::Provision rows", rows),
                                  "std::span<const player::Provision> player::allProvisions() {\n"
                                  "    return rows;\n}\n"))


if __name__ == "__main__":
    main()
