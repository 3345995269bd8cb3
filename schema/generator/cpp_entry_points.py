"""Writes the layer's entry points, on top of capture/entry_points.hpp."""

from cpp_tables import BANNER, parameters_of, result_type_of
from meanings import Row
from model import Field, Layout
from selection import Selection


def entry_points(selection: Selection, meanings: dict[str, Row]) -> str:
    commands = selection.commands
    functions = "".join(entry_point(selection, meanings, each)
                        for each in commands if each.name.startswith("vk"))
    table = "".join(f"        reinterpret_cast<PFN_vkVoidFunction>(&{each.name}),\n"
                    if each.name.startswith("vk") else "        nullptr,\n" for each in commands)
    return (f'{BANNER}#include "capture/entry_points.hpp"\n\nnamespace pcap::capture {{\nnamespace {{\n'
            f"{functions}}}\n\nPFN_vkVoidFunction entryPointOf(CommandId id) {{\n"
            f"    static const PFN_vkVoidFunction functions[] = {{\n{table}    }};\n"
            "    return functions[static_cast<size_t>(id)];\n}\n}\n")


def entry_point(selection: Selection, meanings: dict[str, Row], command: Layout) -> str:
    name, returns = command.name, result_type_of(command)
    declarations = ", ".join(f"{member.c_type} {member.name}" for member in parameters_of(command))
    values = ", ".join(member.name for member in parameters_of(command))
    # With no exception to clean up after, the compiler can keep a QuickCall in registers.
    text = f"VKAPI_ATTR {returns} VKAPI_CALL {name}({declarations}) noexcept {{\n"
    if command.is_packed:
        text += quick_path(selection, meanings[name], command, values)
    text += f"    args::{name} arguments{{{values}}};\n    intercept(CommandId::{name}, &arguments);\n"
    return text + ("" if returns == "void" else "    return arguments.result;\n") + "}\n"


def quick_path(selection: Selection, meaning: Row, command: Layout, values: str) -> str:
    """The entry of schema/file/codec/entries.hpp, written straight into the command buffer's block."""
    def count(array: Field) -> str:
        return array.count.replace("o.", "")

    def object_type(handle: Field) -> str:
        return selection.registry.handles[handle.type]

    size = "".join(f" + QuickCall::arraySize({count(each)}, {each.size})" for each in command.arrays())
    steps = []
    for each in command.packed_values():
        if each.name == "commandBuffer":
            steps.append("putCommandBuffer()")
        elif each.element == "Handle":
            steps.append(f"putHandle<{object_type(each)}>({each.name})")
        else:
            steps.append(f"put({each.name})")
    padding = command.size - sum(each.size for each in command.packed_values())
    steps += [f"pad({padding})"] if padding else []
    for each in command.arrays():
        if each.element == "Handle":
            steps.append(f"putHandles<{object_type(each)}>({each.name}, {count(each)})")
        else:
            steps.append(f"putArray({each.name}, size_t{{{each.size}}} * ({count(each)}))")
        if each.name == "pDynamicOffsets":
            steps.append(f"noteDynamicOffsets({each.name}, {count(each)})")
    steps += ["noteDraw()"] if meaning.kind == "Draw" else []
    # An array that a later registry lets be null is left to intercept() then.
    present = "".join(f"if ({each.name} != nullptr) " for each in command.arrays() if each.optional)
    return (f"    {present}if (QuickCall call{{commandBuffer, CommandId::{command.name}, "
            f"{command.size}{size}}}) {{\n"
            + "".join(f"        call.{step};\n" for step in steps)
            + f"        return call.enter<args::{command.name}>()({values});\n    }}\n")
