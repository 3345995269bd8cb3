"""Writes the tables of replay/player/fit/providers.hpp: what brings enum values and parts of SPIR-V."""

import argparse
import json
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


def capability_rows(root: Element, grammar: Path) -> list[str]:
    kinds = json.loads(grammar.read_text())["operand_kinds"]
    numbers = {name: each["value"] for kind in kinds if kind["kind"] == "Capability"
               for each in kind["enumerants"] for name in [each["enumerant"], *each.get("aliases", [])]}
    rows = []
    for each in root.iterfind("spirvcapabilities/spirvcapability"):
        # Where several features allow it, each is for another use. The first is the common one.
        feature = next((way.attrib["feature"] for way in each if "feature" in way.attrib), "")
        providers = " ".join(filter(None, (way.get("version") or way.get("extension") for way in each)))
        subgroup = each.find("enable[@member='subgroupSupportedOperations']")
        operation = "0" if subgroup is None else subgroup.attrib["value"]
        if each.attrib["name"] in numbers and (feature or subgroup is not None):
            rows.append(f'{{{numbers[each.attrib["name"]]}, "{feature}", "{providers}", {operation}}}')
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--registry", type=Path, required=True, help="vk.xml")
    parser.add_argument("--grammar", type=Path, required=True, help="spirv.core.grammar.json")
    parser.add_argument("--out", type=Path, required=True, help="the C++ file")
    options = parser.parse_args()

    root = ElementTree.parse(options.registry).getroot()
    table = of_enum_values(root) | of_spirv_extensions(root)
    rows = [f'{{"{name}", "{" ".join(dict.fromkeys(table[name]))}"}}' for name in sorted(table)]
    options.out.write_text(source(
        ["replay/player/fit/providers.hpp", "vulkan/vulkan_core.h"],
        array("player::Provision rows", rows)
        + array("player::Capability capabilities", capability_rows(root, options.grammar)),
        "std::span<const player::Provision> player::allProvisions() { return rows; }\n"
        "std::span<const player::Capability> player::allCapabilities() { return capabilities; }\n"))


if __name__ == "__main__":
    main()
