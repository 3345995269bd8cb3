"""What an exported program must spell, and the tables of the API do not hold."""

import policy
from cpp_tables import parameters_of
from model import Layout
from selection import Selection


def declaration_rows(selection: Selection) -> str:
    """For each struct and command, the C types of its fields and the names of all its parameters."""
    return "".join(f'{{"{field_types(layout)}", "{parameter_names(layout)}"}},\n'
                   for layout in selection.structs + selection.commands)


def field_types(layout: Layout) -> str:
    unions = {member.name: member.type for member in layout.members if member.type in policy.ADDRESS_UNIONS}
    return " ".join(unions.get(field.name, field.type) for field in layout.fields)


def parameter_names(layout: Layout) -> str:
    return " ".join(member.name for member in parameters_of(layout)) if layout.is_command else ""
