"""Writes the argument structs, and the tables that schema/api/api.hpp and schema/api/formats.hpp declare."""

from collections import defaultdict
from xml.etree.ElementTree import Element

import policy
from fbs import CHUNK_HEAD, columns_of
from meanings import FORMS, Row
from model import Field, Layout
from registry import Member, version_of
from selection import Selection

BANNER = "// Written by schema/generator. Do not edit.\n"
OPERAND_TYPES = list(dict.fromkeys(form.struct for form in FORMS.values()))


def parameters_of(command: Layout) -> list[Member]:
    return [member for member in command.members if member.name != "result"]


def result_type_of(command: Layout) -> str:
    return next((member.c_type for member in command.members if member.name == "result"), "void")


def c_name(layout: Layout) -> str:
    return f"args::{layout.name}" if layout.is_command else layout.name


def boolean(value: object) -> str:
    return "true" if value else "false"


def api_version(provider: str) -> str:
    version = version_of(provider)
    return f"VK_MAKE_API_VERSION(0, {version[0]}, {version[1]}, 0)" if version else "0"


def source(includes: list[str], private: str, public: str) -> str:
    lines = "".join(f'#include "{name}"\n' for name in includes)
    return f"{BANNER}{lines}\nnamespace pcap {{\nnamespace {{\n{private}}}\n\n{public}}}\n"


def array(declaration: str, rows: list[str]) -> str:
    return f"constexpr {declaration}[] = {{\n" + "".join(f"    {row},\n" for row in rows) + "};\n"


class TableWriter:
    def __init__(self, selection: Selection, meanings: dict[str, Row]) -> None:
        self.selection = selection
        self.meanings = meanings
        self.registry = selection.registry
        self.layouts = selection.structs + selection.commands
        self.struct_index = {layout.name: index for index, layout in enumerate(self.layouts)}
        self.enum_index = {name: index for index, name in enumerate(self.registry.enums)}
        self.chain_id = {layout.name: index + 1 for index, layout in enumerate(selection.chain)}
        self.spellings: dict[str, list[str]] = defaultdict(list)
        for name in selection.providers_of:
            self.spellings[self.registry.resolve(name)].append(name)

    def files(self) -> dict[str, str]:
        return {"arguments.gen.hpp": self._arguments(), "api.gen.cpp": self._api(),
                "enums.gen.cpp": self._enums(), "formats.gen.cpp": self._formats()}

    def _arguments(self) -> str:
        text = BANNER + "#pragma once\n\n#include <vulkan/vulkan_core.h>\n\n#include <cstddef>\n\n"
        for name, enum in self.registry.enums.items():
            if name.startswith("Pcap"):
                values = ", ".join(f"{key} = {value}" for key, value in enum.values.items())
                text += f"enum {name} : int32_t {{ {values} }};\n"
        for layout in self.selection.structs:
            if policy.DECLARED_STRUCTS.fullmatch(layout.name):
                text += f"struct {layout.name} {{\n{self._members(layout)}}};\n"
        commands = self.selection.commands
        text += "\nnamespace pcap {\n\nenum class CommandId : uint16_t {\n"
        text += "".join(f"    {command.name},\n" for command in commands)
        text += f"}};\nconstexpr size_t kCommandCount = {len(commands)};\n\n"
        text += f"enum class OperandType : uint8_t {{ {', '.join(OPERAND_TYPES)} }};\n\nnamespace args {{\n"
        for command in commands:
            types = ", ".join(member.c_type for member in parameters_of(command))
            text += (f"struct {command.name} {{\n"
                     f"    static constexpr CommandId kId = CommandId::{command.name};\n"
                     f"    using Function = {result_type_of(command)}(VKAPI_PTR*)({types});\n"
                     f"{self._members(command)}}};\n")
        return text + "}\n}\n"

    @staticmethod
    def _members(layout: Layout) -> str:
        return "".join(f"    {member.c_type} {member.name};\n" for member in layout.members)

    def _api(self) -> str:
        text = "using enum Shape;\nusing enum HandleRole;\n"
        text += "template <class T> const T& as(const void* p) { return *static_cast<const T*>(p); }\n"
        for layout in self.layouts:
            if layout.is_plain:
                text += f"static_assert(sizeof({layout.name}) == {layout.size});\n"
            fields = [self._field(layout, each) for each in layout.fields]
            text += array(f"FieldInfo {layout.name}Fields", fields)
        text += array("StructInfo structs", [self._struct(layout) for layout in self.layouts])
        rows, column = [], len(CHUNK_HEAD)
        for command in self.selection.commands:
            text += self._command_parts(command)
            rows.append(self._command(command, column))
            column += columns_of(command)
        text += array("CommandInfo commands", rows)
        text += array("ExtensionInfo extensions", [
            f'{{"{each.name}", {self._hidden_because(each.name)}, {api_version(each.promoted_to)}, '
            f'{boolean(each.kind == "device")}, '
            f'"{" ".join(self.selection.instance_extensions_needed_by(each))}"}}'
            for each in self.registry.providers.values() if each.kind != "core"])
        return source(["schema/api/api.hpp", "schema/arguments.gen.hpp"], text,
                      "std::span<const CommandInfo> allCommands() { return commands; }\n"
                      "std::span<const StructInfo> allStructs() { return structs; }\n"
                      "std::span<const ExtensionInfo> allExtensions() { return extensions; }\n")

    def _hidden_because(self, extension: str) -> str:
        reason = self.selection.kept_from_programs().get(extension)
        return f'"{reason}"' if reason else "nullptr"

    def _field(self, layout: Layout, field: Field) -> str:
        owner = c_name(layout)
        offset = "0" if layout.name in policy.WORD_UNIONS else f"offsetof({owner}, {field.name})"
        is_pointer = field.element == "String" and field.shape != "FixedArray"
        count = object_type = condition = "nullptr"
        if field.condition:
            condition = f"[](const void* p) {{ auto& o = as<{owner}>(p); return {field.condition}; }}"
        if field.count:
            count = (f"[](const void* p) -> uint64_t {{ [[maybe_unused]] auto& o = as<{owner}>(p); "
                     f"return {field.count}; }}")
        if field.object_type:
            object_type = f"[](const void* p) {{ return objectTypeOf(as<{owner}>(p).{field.object_type}); }}"
        return (f'{{"{field.name}", {offset}, sizeof({"char*" if is_pointer else field.type}), '
                f"{field.fixed_count}, {field.slot}, Element::{field.element}, {field.shape}, {field.role}, "
                f"{boolean(field.optional)}, {boolean(field.optional_handles)}, {boolean(field.output)}, "
                f"{boolean(field.type == 'VkDeviceAddress')}, {self._type(field)}, {count}, {object_type}, "
                f"{condition}}}")

    def _type(self, field: Field) -> str:
        if field.element == "Constant":
            return field.constant
        if field.element == "Handle":
            return self.registry.handles.get(field.type, "VK_OBJECT_TYPE_UNKNOWN")
        if field.element in ("Plain", "Struct"):
            return str(self.struct_index[field.type])
        enum = self.selection.model.enum_of(field)
        return str(self.enum_index[enum]) if enum else "kNoEnum"

    def _struct(self, layout: Layout) -> str:
        providers = dict.fromkeys(provider for name in self.spellings[layout.name]
                                  for provider in self.selection.providers_of[name])
        return (f'{{"{layout.name}", {layout.name}Fields, sizeof({c_name(layout)}), '
                f"{layout.alignment}, {self.struct_index[layout.name]}, {self.chain_id.get(layout.name, 0)}, "
                f'{layout.stype or "VK_STRUCTURE_TYPE_MAX_ENUM"}, {boolean(layout.holds_handles)}, '
                f'"{" ".join(providers)}"}}')

    def _command_parts(self, command: Layout) -> str:
        name = command.name
        if name.startswith("pcap"):
            return array(f"Spelling {name}Spellings", [f'{{"{name}", 0, ""}}'])
        spellings = []
        for spelling in self.spellings[name]:
            providers = self.selection.providers_of[spelling]
            core = next((each for each in providers if version_of(each)), "")
            extensions = " ".join(each for each in providers if not version_of(each))
            spellings.append(f'{{"{spelling}", {api_version(core)}, "{extensions}"}}')
        values = ", ".join(f"a.{member.name}" for member in parameters_of(command))
        assignment = "" if result_type_of(command) == "void" else "a.result = "
        return (array(f"Spelling {name}Spellings", spellings)
                + f"void {name}Invoke(PFN_vkVoidFunction f, void* p) {{ "
                + f"auto& a = *static_cast<args::{name}*>(p); "
                + f"{assignment}reinterpret_cast<args::{name}::Function>(f)({values}); }}\n")

    def _command(self, command: Layout, column: int) -> str:
        name = command.name
        if name.startswith("pcap"):
            level = "Record"
        elif name.startswith("vkCmd"):
            level = "CommandBuffer"
        elif command.members[0].type in ("VkDevice", "VkQueue", "VkCommandBuffer"):
            level = "Device"
        else:
            level = "Instance"
        result = f"offsetof(args::{name}, result)" if result_type_of(command) == "VkResult" else "-1"
        has_outputs = any(each.output and each.type != "VkResult" for each in command.fields)
        return (f'{{"{name}", &structs[{self.struct_index[name]}], {name}Spellings, '
                f'{"nullptr" if level == "Record" else name + "Invoke"}, {column}, {command.size}, {result}, '
                f"CommandLevel::{level}, {self._meaning(name)}, {boolean(has_outputs)}, "
                f"{boolean(policy.PARTLY_SUCCEEDING.fullmatch(name))}}}")

    def _meaning(self, name: str) -> str:
        row = self.meanings.get(name, Row("HostCall"))
        kind = row.kind if name.startswith("vkCmd") else "HostCall"
        types = sum({1 << OPERAND_TYPES.index(form.struct) for form in row.forms()})
        point = "Graphics" if row.bind_point in ("", "ByStages") else row.bind_point
        return (f"CommandKind::{kind}, BindPoint::{point}, {types}ULL, "
                f"{boolean(kind == 'Draw')}, {boolean(all(form.is_quick for form in row.forms()))}")

    def _enums(self) -> str:
        text, rows = "", []
        for name, enum in self.registry.enums.items():
            values = [f'{{"{key}", static_cast<int64_t>({value}{"ULL" * (value >= 1 << 63)})}}'
                      for key, value in enum.values.items()]
            text += array(f"EnumValue {name}Values", values) if values else ""
            rows.append(f'{{"{name}", {name + "Values" if values else "{}"}, {boolean(enum.is_bitmask)}}}')
        cases = "".join(f'        case {object_type}: return "{name}";\n'
                        for name, object_type in self.registry.handles.items()
                        if name in self.selection.providers_of)
        return source(["schema/api/enum_names.hpp"], text + array("EnumInfo enums", rows),
                      "std::span<const EnumInfo> allEnums() { return enums; }\n"
                      f"const char* handleTypeName(VkObjectType type) {{\n    switch (type) {{\n{cases}"
                      '        default: return "object";\n    }\n}\n')

    def _formats(self) -> str:
        known = self.registry.enums["VkFormat"].values
        # A later extension's format may be of a kind that FormatInfo cannot describe.
        usable = known.keys() - self.selection.hidden_enum_values()
        formats = sorted((each for each in self.registry.formats if each.attrib["name"] in usable),
                         key=lambda each: known[each.attrib["name"]])
        rows = [format_row(each) for each in formats]
        return source(["schema/api/formats.hpp"], array("FormatInfo formats", rows),
                      "std::span<const FormatInfo> allFormats() { return formats; }\n")


def format_row(element: Element) -> str:
    attributes = element.attrib
    # The name is the authority on order: the registry has listed some components in another one.
    layout = attributes["name"].split("_", 2)[2]
    parts = sorted((each.attrib for each in element.findall("component")),
                   key=lambda part: layout.find(part["name"] + part["bits"]))
    word = int(attributes.get("packed", 0))
    components, offset = [], 0
    for part in parts:
        bits = int(part["bits"]) if part["bits"].isdigit() and "compressed" not in attributes else 0
        if part["name"] in "DS":
            position = 0
        elif word and bits and f"{part['name']}{bits}X" in layout:
            position, offset = offset + word - bits, offset + word
        elif word and bits:
            offset += bits
            position = word - offset - (5 if layout.startswith("E5") else 0)
        else:
            position, offset = offset, offset + bits
        components.append(f"{{'{part['name']}', {bits}, {position}, NumericFormat::{part['numericFormat']}}}")
    planes = ", ".join(plane.attrib["compatible"] for plane in element.findall("plane"))
    chroma = element.find("plane[@index='1']")
    span = "1, 1" if chroma is None else f"{chroma.attrib['widthDivisor']}, {chroma.attrib['heightDivisor']}"
    extent = attributes.get("blockExtent", "1,1,1")
    return (f"{{{attributes['name']}, {attributes['blockSize']}, {{{extent}}}, "
            f"{len(components)}, {{{{{', '.join(components)}}}}}, {{{planes}}}, {{{span}}}}}")
