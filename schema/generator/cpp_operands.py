"""Writes the forEach functions of schema/api/commands/meanings.hpp."""

from cpp_tables import BANNER, OPERAND_TYPES
from meanings import FORMS, Operand, Row, Scope
from registry import Registry


def operand_visitors(registry: Registry, rows: dict[str, Row]) -> str:
    text = BANNER + '#pragma once\n\n#include "schema/api/commands/operands.hpp"\n\nnamespace pcap {\n'
    for family in dict.fromkeys(form.family for form in FORMS.values()):
        types = sum({1 << OPERAND_TYPES.index(form.struct) for form in FORMS.values()
                     if form.family == family})
        text += f"constexpr uint64_t k{family}Operands = {types}ULL;\n"
        text += (f"template <class Visit>\nvoid forEach{family}(const Call& call, Visit&& visit) {{\n"
                 "    using namespace operand;\n    switch (call.id) {\n")
        for name, row in rows.items():
            scope = Scope(registry, registry.commands[name])
            visits = [visit(scope, each) for each in row.operands if FORMS[each.form].family == family]
            if visits:
                visits[:0] = [f"if (a.{info} == nullptr) return;" for info in scope.optional_infos
                              if any(f"a.{info}->" in line for line in visits)]
                text += (f"        case CommandId::{name}: {{\n            [[maybe_unused]] const auto& a = "
                         f"*static_cast<const args::{name}*>(call.arguments);\n"
                         + "".join(f"            {line}\n" for line in visits)
                         + "            return;\n        }\n")
        text += "        default: return;\n    }\n}\n"
    return text + "}\n"


def visit(scope: Scope, operand: Operand) -> str:
    made = scope.expression(operand)
    # A dependency is given as Vulkan's own struct.
    if operand.form != "Dependency":
        made = f"{operand.form}{{{made}}}" if operand.form[0].isupper() else f"{operand.form}({made})"
    if not operand.array:
        return f"visit({made});"
    pointer, count = scope.array(operand.array)
    return f"for (uint32_t i = 0; {pointer} != nullptr && i < {count}; ++i) visit({made});"
