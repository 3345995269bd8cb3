"""Writes the FlatBuffers schema."""

import re

from ledger import Ledger
from model import Field, Layout
from selection import Selection

UNION_LIMIT = 255
BANNER = "// Written by schema/generator. Append-only: docs/format.md has the rules.\n"
SCALARS = {
    ("Unsigned", 1): "ubyte", ("Unsigned", 2): "ushort", ("Unsigned", 4): "uint", ("Unsigned", 8): "ulong",
    ("Signed", 1): "byte", ("Signed", 2): "short", ("Signed", 4): "int", ("Signed", 8): "long",
    ("Float", 4): "float", ("Float", 8): "double", ("Size", 8): "ulong", ("Handle", 4): "uint",
    ("Byte", 1): "ubyte", ("String", 0): "string",
}
# The fields of a chunk that come before its columns, as schema/file/codec/chunk_format.hpp numbers them.
CHUNK_HEAD = [
    "order: [Command];  // each call in turn; its arguments are in its command's column",
    "first_call: ulong;  // the calls in all earlier chunks",
    "first_blob: ulong;  // the blobs in all earlier chunks",
    "blobs: [Blob];",
    "unreturned: [uint];  // the places in `order` of calls that the process ended in",
    "repeats: [ushort];  // beside `order`: not 0 for a call that repeats an earlier entry of its column",
    "patches: [uint];  // the words of their data that repeated structs change",
]


def snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", name).lower().replace(".", "_")


def columns_of(command: Layout) -> int:
    return 1 + (len(command.arrays()) if command.is_packed else 0)


class SchemaWriter:
    def __init__(self, selection: Selection, ledger: Ledger) -> None:
        self.selection = selection
        # What a later Vulkan promotes keeps the name that it was first given here.
        self.names = {selection.registry.resolve(name): name for name in ledger.definitions}

    def files(self) -> dict[str, str]:
        return {"structs.fbs": self._structs(), "commands.fbs": self._commands(), "trace.fbs": self._trace()}

    def _name(self, name: str) -> str:
        return self.names.get(name, name)

    def _element(self, field: Field) -> str:
        return SCALARS.get((field.element, field.size)) or self._name(field.type)

    def _field(self, field: Field, in_struct: bool) -> str:
        name = snake_case(field.name)
        if field.element == "Chain":
            return f"{name}: [Link];"
        if field.element == "Blob":
            return f"{name}: [ubyte]; {name}_blobs: [ulong];"
        text = self._element(field)
        is_single = (field.shape == "Value" or field.shape == "FixedArray" and field.element == "String"
                     or field.shape == "Pointer" and field.element in ("Plain", "Struct"))
        if not is_single:
            text = f"[{text}:{field.fixed_count}]" if in_struct else f"[{text}]"
        return f"{name}: {text}{self._attributes(field)};"

    @staticmethod
    def _attributes(field: Field) -> str:
        attributes = ["output"] if field.output else []
        if field.element == "Handle":
            attributes.append(f'handle: "{field.object_type or field.type}"')
        return f" ({', '.join(attributes)})" if attributes else ""

    def _definition(self, layout: Layout) -> str:
        is_struct = layout.is_plain or layout.is_packed
        fields = layout.packed_values() if layout.is_packed else layout.stored_fields()
        body = " ".join(self._field(each, is_struct) for each in fields)
        return f"{'struct' if is_struct else 'table'} {self._name(layout.name)} {{ {body} }}\n"

    def _structs(self) -> str:
        text = BANNER + '\nnamespace pcz;\n\nattribute "handle";\nattribute "output";\n\n'
        text += "".join(self._definition(layout) for layout in self.selection.structs)
        chain = [self._name(layout.name) for layout in self.selection.chain]
        unions = [chain[first:first + UNION_LIMIT] for first in range(0, len(chain), UNION_LIMIT)]
        for index, members in enumerate(unions):
            text += "\n" + block(f"union Chained{index}", [f"{name}," for name in members])
        text += "\n// One struct of a pNext chain, in one of these unions.\n"
        return text + block("table Link", [f"chained{n}: Chained{n};" for n in range(len(unions))])

    def _commands(self) -> str:
        text = BANNER + '\ninclude "structs.fbs";\n\nnamespace pcz;\n\n'
        text += "".join(self._definition(layout) for layout in self.selection.commands)
        text += "\n" + block("enum Command : ushort",
                             [f"{self._name(layout.name)}," for layout in self.selection.commands])
        text += "\n// The extensions that are recorded.\n"
        return text + block("enum Extension : ushort", [f"{name}," for name in self.selection.extensions])

    def _trace(self) -> str:
        columns = []
        for command in self.selection.commands:
            name = snake_case(self._name(command.name))
            columns.append(f"{name}: [{self._name(command.name)}];")
            for array in command.arrays() if command.is_packed else []:
                columns.append(f"{name}_{snake_case(array.name)}: [{self._element(array)}]"
                               f"{self._attributes(array)};")
        return (BANNER + '\ninclude "commands.fbs";\n\nnamespace pcz;\n\n'
                + "// Blobs count from 1 over the trace. One that repeats an earlier blob only names it.\n"
                + "table Blob { data: [ubyte]; same_as: ulong; }\n\n"
                + block("table Chunk", CHUNK_HEAD + columns) + "\nroot_type Chunk;\n")


def block(head: str, lines: list[str]) -> str:
    return head + " {\n" + "".join(f"  {line}\n" for line in lines) + "}\n"
