"""vk.xml, and files in its dialect, as plain data."""

import re
import xml.etree.ElementTree as ElementTree
from dataclasses import dataclass, field
from pathlib import Path
from typing import Iterator, Optional
from xml.etree.ElementTree import Element

import policy


@dataclass
class Member:
    """A member of a struct or a parameter of a command."""
    name: str
    type: str
    pointers: int
    is_const: bool
    array_length: int  # 0 if it is no C array
    is_bitfield: bool
    c_type: str  # an array is given as a pointer
    attributes: dict[str, str]


@dataclass
class Struct:
    name: str
    members: list[Member]
    is_union: bool
    extends: list[str]


@dataclass
class Command:
    name: str
    returns: str
    parameters: list[Member]
    attributes: dict[str, str]


@dataclass
class Requirement:
    depends: str
    types: list[str]
    commands: list[str]
    enum_values: list[str]


@dataclass
class Provider:
    """A core version or an extension."""
    name: str
    kind: str  # core, instance or device
    depends: str
    promoted_to: str
    is_provisional: bool
    requirements: list[Requirement]


@dataclass
class Enum:
    is_bitmask: bool
    values: dict[str, int] = field(default_factory=dict)


def for_vulkan(root: Element, path: str) -> Iterator[Element]:
    """Leaves out what only Vulkan SC has, and disabled extensions."""
    for element in root.iterfind(path):
        if "vulkan" in element.get("api", element.get("supported", "vulkan")).split(","):
            yield element


def name_of(element: Element) -> str:
    return element.get("name") or element.findtext("name") or element.findtext("proto/name") or ""


def holds(expression: str, available: set[str]) -> bool:
    """Evaluates a `depends` attribute: `+` is and, `,` is or, from left to right."""
    tokens = iter(re.findall(r"[\w:]+|[(),+]", expression))

    def group() -> bool:
        value, operator = True, "+"
        for token in tokens:
            if token == ")":
                break
            if token in "+,":
                operator = token
                continue
            operand = group() if token == "(" else token in available or "::" in token
            value = value and operand if operator == "+" else value or operand
        return value

    return group()


class Registry:
    def __init__(self, paths: list[Path]) -> None:
        self.aliases: dict[str, str] = {}
        self.constants: dict[str, str] = {}
        self.structs: dict[str, Struct] = {}
        self.handles: dict[str, str] = {}  # to the VkObjectType
        self.numbers: dict[str, str] = {}  # an enum, bitmask or typedef, to the type that it stands for
        self.flag_bits: dict[str, str] = {}
        self.enums: dict[str, Enum] = {}
        self.commands: dict[str, Command] = {}
        self.providers: dict[str, Provider] = {}
        self.formats: list[Element] = []
        for path in paths:
            root = ElementTree.parse(path).getroot()
            self._read_enums(root)
            self._read_types(root)
            self._read_commands(root)
            self._read_providers(root)
            self.formats += root.iterfind("formats/format")

    def resolve(self, name: str) -> str:
        while name in self.aliases:
            name = self.aliases[name]
        return name

    def _read_enums(self, root: Element) -> None:
        for group in root.iterfind("enums"):
            name = name_of(group)
            if name == "API Constants":
                self.constants |= {name_of(item): item.get("value", "") for item in group.iterfind("enum")}
                continue
            self.enums[name] = Enum(group.get("type") == "bitmask")
            if self.enums[name].is_bitmask:
                self.numbers[name] = "uint64_t" if group.get("bitwidth") == "64" else "uint32_t"
            for item in for_vulkan(group, "enum"):
                self._add_enum_value(name, item, 0)

    def _add_enum_value(self, group: str, item: Element, extension_number: int) -> None:
        attributes = item.attrib
        if "value" in attributes:
            value = int(attributes["value"], 0)
        elif "bitpos" in attributes:
            value = 1 << int(attributes["bitpos"])
        elif "offset" in attributes:
            block = int(attributes.get("extnumber", extension_number)) - 1
            value = 1_000_000_000 + block * 1000 + int(attributes["offset"])
            value = -value if attributes.get("dir") == "-" else value
        else:
            return
        self.enums[group].values[name_of(item)] = value

    def _read_types(self, root: Element) -> None:
        for element in for_vulkan(root, "types/type"):
            name, category = name_of(element), element.get("category")
            if "alias" in element.attrib:
                self.aliases[name] = element.attrib["alias"]
            elif category == "handle":
                self.handles[name] = element.attrib["objtypeenum"]
            elif category == "enum":
                self.numbers.setdefault(name, "int32_t")
            elif category in ("bitmask", "basetype") and "*" not in "".join(element.itertext()):
                self.numbers[name] = element.findtext("type") or ""
                self.flag_bits[name] = element.get("requires") or element.get("bitvalues") or ""
            elif category in ("struct", "union"):
                members = [self._member(member) for member in for_vulkan(element, "member")]
                extends = [base for base in element.get("structextends", "").split(",") if base]
                self.structs[name] = Struct(name, members, category == "union", extends)

    def _member(self, element: Element) -> Member:
        name = name_of(element)
        before, after = element.text or "", ""
        seen_name = False
        for child in element:
            text = (child.text or "") if child.tag in ("type", "enum") else ""
            seen_name = seen_name or child.tag == "name"
            if seen_name:
                after += text + (child.tail or "")
            else:
                before += text + (child.tail or "")
        dimensions = re.findall(r"\[(\w+)\]", after)
        length = 1 if dimensions else 0
        for dimension in dimensions:
            length *= int(self.constants.get(dimension) or self.constants.get(dimension.rpartition("_")[0])
                          or dimension)
        c_type = " ".join(policy.WINDOWS_TYPES.get(word, word) for word in re.findall(r"\w+|\*", before))
        c_type = c_type.replace(" *", "*") + ("*" if dimensions else "")
        return Member(name, element.findtext("type") or "", before.count("*"),
                      "const" in (element.text or ""),
                      length, ":" in after, c_type, dict(element.attrib))

    def _read_commands(self, root: Element) -> None:
        for element in for_vulkan(root, "commands/command"):
            name = name_of(element)
            if "alias" in element.attrib:
                self.aliases[name] = element.attrib["alias"]
            else:
                parameters = [self._member(parameter) for parameter in for_vulkan(element, "param")]
                self.commands[name] = Command(name, element.findtext("proto/type") or "", parameters,
                                              dict(element.attrib))

    def _read_providers(self, root: Element) -> None:
        for element in [*for_vulkan(root, "feature"), *for_vulkan(root, "extensions/extension")]:
            is_core = element.tag == "feature"
            # Newer registries build each version from internal parts, such as VK_BASE_VERSION_1_0.
            name = re.sub(r"VK_[A-Z]+_VERSION", "VK_VERSION", name_of(element))
            provider = self.providers.setdefault(name, Provider(
                name, "core" if is_core else element.attrib["type"],
                "" if is_core else element.get("depends", ""), element.get("promotedto", ""),
                element.get("provisional") == "true", []))
            for block in for_vulkan(element, "require"):
                provider.requirements.append(Requirement(
                    block.get("depends", ""), [name_of(item) for item in block.iterfind("type")],
                    [name_of(item) for item in block.iterfind("command")],
                    [item.get("alias", name_of(item)) for item in block.iterfind("enum")]))
                for item in for_vulkan(block, "enum[@extends]"):
                    number = 0 if is_core else int(element.attrib["number"])
                    self._add_enum_value(item.attrib["extends"], item, number)


def version_of(provider: str) -> Optional[tuple[int, int]]:
    match = re.fullmatch(r"VK_VERSION_(\d+)_(\d+)", provider)
    return (int(match[1]), int(match[2])) if match else None
