"""How each member of a struct or command is stored."""

import re
from dataclasses import dataclass, field, replace
from typing import Optional

import policy
from ledger import Ledger
from registry import Member, Registry

# The C type, to its Element and its size.
NUMBERS = {
    "uint8_t": ("Unsigned", 1), "uint16_t": ("Unsigned", 2), "uint32_t": ("Unsigned", 4),
    "uint64_t": ("Unsigned", 8), "int8_t": ("Signed", 1), "int16_t": ("Signed", 2), "int32_t": ("Signed", 4),
    "int64_t": ("Signed", 8), "float": ("Float", 4), "double": ("Float", 8), "size_t": ("Size", 8),
    "int": ("Signed", 4),
}
PLAIN_ELEMENTS = ("Unsigned", "Signed", "Float", "Plain")


class Unsupported(Exception):
    """Something that needs more than the generator gives. The text says what."""


@dataclass
class Field:
    """See FieldInfo in schema/api/api.hpp."""
    name: str
    element: str
    shape: str = "Value"
    type: str = ""  # the C type of one element
    size: int = 0  # of one element in the file, if that is fixed
    alignment: int = 1
    fixed_count: int = 0
    count: str = ""  # a C++ expression in which the owner is `o`
    condition: str = ""  # likewise, of a union's member: whether it is the one in use
    object_type: str = ""  # the member that gives a handle's type
    constant: str = ""
    role: str = "Used"
    optional: bool = False
    optional_handles: bool = False
    output: bool = False
    slot: int = 0


@dataclass
class Layout:
    """A struct, or the arguments of a command."""
    name: str
    members: list[Member]
    fields: list[Field] = field(default_factory=list)
    stype: str = ""
    is_command: bool = False
    is_plain: bool = False
    is_packed: bool = False
    size: int = 0  # in the file, if it is plain or packed
    alignment: int = 1
    holds_handles: bool = False

    def stored_fields(self) -> list[Field]:
        return [each for each in self.fields if each.element != "Constant"]

    def packed_values(self) -> list[Field]:
        """Widest first, which leaves no padding between them."""
        return sorted((each for each in self.fields if each.shape == "Value"), key=lambda each: -each.size)

    def arrays(self) -> list[Field]:
        return [each for each in self.fields if each.shape == "Array"]


class Model:
    def __init__(self, registry: Registry, ledger: Ledger) -> None:
        self.registry = registry
        # A later registry may describe a command or a struct in another way, but its traces stay as they are.
        self.committed = {registry.resolve(name): definition.kind
                          for name, definition in ledger.definitions.items()}
        self.layouts: dict[str, Layout] = {}

    def struct(self, name: str) -> Layout:
        if name not in self.layouts:
            struct = self.registry.structs[name]
            layout = Layout(name, struct.members)
            if name in policy.WORD_UNIONS:
                layout.fields = [Field("words", "Unsigned", "FixedArray", "uint32_t", 4, 4,
                                       policy.WORD_UNIONS[name])]
            elif struct.is_union:
                raise Unsupported(f"{name} is a union")
            else:
                self._add_fields(layout)
            self._make_plain(layout)
            self._finish(layout)
        return self.layouts[name]

    def command(self, name: str) -> Layout:
        if name not in self.layouts:
            command = self.registry.commands[name]
            layout = Layout(name, list(command.parameters), is_command=True)
            if policy.SURFACE_CREATION.fullmatch(name):
                layout.members[1] = Member("pCreateInfo", "", 1, True, 0, False, "const void*", {})
            if command.returns != "void":
                returns = command.returns
                layout.members.append(Member("result", returns, 0, False, 0, False, returns, {}))
            self._add_fields(layout)
            handles = [each for each in layout.fields if each.element == "Handle"]
            if name.startswith(("vkDestroy", "vkFree")):
                handles[-1].role = "Destroyed"
            self._pack(layout)
            self._finish(layout)
        return self.layouts[name]

    def _finish(self, layout: Layout) -> None:
        if not layout.is_packed:
            slot = 0
            for each in layout.stored_fields():
                each.slot = slot
                slot += 2 if each.element == "Blob" else 1
        layout.holds_handles = any(
            each.element in ("Handle", "Chain")
            or each.element == "Struct" and self.layouts[each.type].holds_handles
            for each in layout.fields)
        self.layouts[layout.name] = layout

    def _add_fields(self, layout: Layout) -> None:
        for member in layout.members:
            if is_stored(layout, member):
                is_selected = "selector" in member.attributes and member.type not in policy.ADDRESS_UNIONS
                if is_selected:
                    layout.fields += self._choices(layout, member)
                else:
                    layout.fields.append(self._field(layout, member))

    def _choices(self, owner: Layout, member: Member) -> list[Field]:
        """A field for each member of a union."""
        choices = self.registry.structs[member.type].members
        # In a union of structs with sTypes, each is an array of one element if it is selected, and else none.
        are_arrays = all(not each.pointers and each.type in self.registry.structs
                         and self.struct(each.type).stype for each in choices)
        fields = []
        for choice in (replace(each, name=f"{member.name}.{each.name}") for each in choices):
            selected = " || ".join(f"o.{member.attributes['selector']} == {value}"
                                   for value in choice.attributes["selection"].split(","))
            if are_arrays:
                fields.append(Field(choice.name, "Struct", "FixedArray", choice.type, fixed_count=1,
                                    count=selected))
            elif is_stored(owner, choice):
                fields.append(replace(self._field(owner, choice), condition=selected))
        return fields

    def _field(self, owner: Layout, member: Member) -> Field:
        key = f"{owner.name}.{member.name}"
        attributes = member.attributes
        if member.name == "sType" and "values" in attributes:
            owner.stype = attributes["values"]
            if policy.DECLARED_STRUCTS.fullmatch(owner.name):
                owner.stype = f"VkStructureType({self.registry.enums['VkStructureType'].values[owner.stype]})"
            return Field(member.name, "Constant", type=member.type, constant=owner.stype)
        if member.name == "pNext":
            return Field(member.name, "Chain", "Pointer", "void*", optional=True)
        for other in owner.members:
            if owner.name.startswith("vkCmd") and other.attributes.get("stride") == member.name:
                return Field(member.name, "Constant", type=member.type, constant=f"sizeof({other.type})")
        if key in policy.STAND_INS:
            return Field(member.name, "Struct", "Pointer", self.struct(policy.STAND_INS[key]).name)

        is_result = owner.is_command and member.name == "result"
        optional = attributes.get("optional", "").split(",")
        unchecked = attributes.get("noautovalidity") == "true"
        result = Field(member.name, "", type=self.registry.resolve(member.type))
        if result.type in policy.ADDRESS_UNIONS:
            result.type = "VkDeviceAddress"
        result.output = is_result or member.pointers > 0 and not member.is_const
        result.optional = (optional[0] == "true" or unchecked) and key not in policy.REQUIRED_ARRAYS
        if key in policy.BLOBS:
            result.element, result.shape, result.type, result.size = "Blob", "Array", "uint8_t", 1
            result.count = f"o.{policy.BLOBS[key]}"
            return result
        self._set_element(result, owner, member)
        self._set_shape(result, owner, member)
        if result.element == "Handle":
            result.optional_handles = unchecked or optional[-1] == "true" and len(optional) > member.pointers
            if result.output:
                result.role = "Created" if owner.name.startswith(("vkCreate", "vkAllocate")) else "Retrieved"
            elif not owner.is_command and member.array_length:
                result.role = "Retrieved"
        is_address = result.type == "VkDeviceAddress" and not is_result
        if is_address and not policy.TRANSLATED_ADDRESSES.fullmatch(owner.name):
            raise Unsupported(f"{key} is a device address")
        return result

    def _set_element(self, result: Field, owner: Layout, member: Member) -> None:
        number = result.type
        while number in self.registry.numbers:
            number = self.registry.numbers[number]
        if member.is_bitfield:
            raise Unsupported(f"{owner.name}.{member.name} is a bit field")
        if result.type in self.registry.handles or "objecttype" in member.attributes:
            result.element, result.size = "Handle", 4
            result.object_type = member.attributes.get("objecttype", "")
        elif number in NUMBERS:
            result.element, result.size = NUMBERS[number]
        elif result.type == "char":
            result.element = "String"
        elif result.type == "void" and "len" in member.attributes:
            result.element, result.type, result.size = "Byte", "uint8_t", 1
        elif result.type in self.registry.structs and not result.type.startswith("VkBase"):
            inner = self.struct(result.type)
            result.element, result.size = "Plain" if inner.is_plain else "Struct", inner.size
            result.alignment = inner.alignment
            return
        elif result.type in ("void", "VkBaseOutStructure", "VkBaseInStructure"):
            raise Unsupported(f"{owner.name}.{member.name} is an untyped pointer")
        else:
            raise Unsupported(f"{owner.name}.{member.name} belongs to the operating system or the process")
        result.alignment = max(result.size, 1)

    def _set_shape(self, result: Field, owner: Layout, member: Member) -> None:
        length = member.attributes.get("altlen") or member.attributes.get("len", "").split(",")[0]
        if length not in ("", "null-terminated", "1"):
            result.count = count_expression(length, owner)
        pointers = member.pointers - (1 if result.element == "String" and member.pointers else 0)
        if pointers > 1:
            raise Unsupported(f"{owner.name}.{member.name} points to pointers")
        if member.array_length and owner.is_command:
            result.shape, result.count = "Array", str(member.array_length)
        elif member.array_length:
            result.shape, result.fixed_count = "FixedArray", member.array_length
        elif pointers:
            result.shape = "Array" if result.count else "Pointer"

    def _make_plain(self, layout: Layout) -> None:
        if self.committed.get(layout.name) == "table":
            return
        size, alignment = 0, 1
        for each in layout.fields:
            if (each.element not in PLAIN_ELEMENTS or each.shape not in ("Value", "FixedArray") or each.count
                    or each.type == "VkDeviceAddress" or size % each.alignment):
                return
            size += each.size * max(each.fixed_count, 1)
            alignment = max(alignment, each.alignment)
        if size and size % alignment == 0:
            layout.is_plain, layout.size, layout.alignment = True, size, alignment

    def _pack(self, layout: Layout) -> None:
        kind = self.committed.get(layout.name)

        def fits(each: Field) -> bool:
            shape_fits = (each.shape == "Value"
                          or each.shape == "Array" and (kind == "struct" or not each.optional))
            return shape_fits and not each.output and each.element in (*PLAIN_ELEMENTS, "Handle", "Byte")

        if kind == "table" or not layout.name.startswith("vkCmd"):
            return
        if not all(map(fits, layout.fields)):
            assert kind != "struct", f"{layout.name} is stored packed, and no longer fits that form"
            return
        layout.is_packed = True
        for each in layout.packed_values():
            each.slot = layout.size
            layout.size += each.size
            layout.alignment = max(layout.alignment, each.alignment)
        layout.size += -layout.size % layout.alignment
        for index, each in enumerate(layout.arrays()):
            each.slot = index

    def enum_of(self, number: Field) -> Optional[str]:
        name = self.registry.resolve(self.registry.flag_bits.get(number.type) or number.type)
        return name if name in self.registry.enums else None


def is_stored(owner: Layout, member: Member) -> bool:
    return not (member.type in ("", *policy.WINDOWS_TYPES)
                or {f"*.{member.name}", f"{owner.name}.{member.name}"} & policy.OMITTED)


def count_expression(length: str, owner: Layout) -> str:
    """A `len` attribute as C++ that is safe with null pointers."""
    members = {member.name: member for member in owner.members}

    def spell(match: re.Match[str]) -> str:
        name, inner = match[1], match[2]
        if name not in members:
            return match[0]
        if members[name].pointers:
            return f"(o.{name} ? {f'o.{name}{inner}' if inner else f'*o.{name}'} : 0)"
        return f"o.{name}" if length == name else f"static_cast<uint64_t>(o.{name})"

    return re.sub(r"([A-Za-z_]\w*)(->\w+)?", spell, length)
