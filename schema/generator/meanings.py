"""Reads schema/meanings.txt, and holds each row against what vk.xml says of its command."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Iterator, NamedTuple, Optional

from registry import Command, Member, Registry


class Form(NamedTuple):
    """One way to write an operand: a struct of operands.hpp, or a function there that makes one."""
    family: str  # forEachFAMILY visits it
    struct: str
    is_quick: bool


# The layer's quick path notes the buffers, sets and shaders that a command names as read, and no more.
QUICK_FORMS = {
    "readBytes", "IndirectRecords", "countedRecords", "IndexRead", "PushConstants", "PipelineBinding",
    "ShaderBinding", "IndexBinding", "VertexBinding", "bindSets", "DynamicState", "viewportState",
    "attachmentState", "stencilState", "beginQuery", "resetQueries", "readQueries", "SubpassStart",
    "startRendering", "Label", "setOffsets", "embeddedSamplers"}


def read_forms(header: str) -> dict[str, Form]:
    forms = {"Dependency": Form("Dependency", "Dependency", False)}
    _, *parts = re.split(r"^// forEach(\w+)", header, flags=re.MULTILINE)
    for family, text in zip(parts[::2], parts[1::2]):
        made = [(name, name) for name in re.findall(r"^struct (\w+)", text, re.MULTILINE)]
        made += re.findall(r"^(?:inline )?([A-Z]\w+) (\w+)\(", text, re.MULTILINE)
        forms |= {name: Form(family, struct, name in QUICK_FORMS) for struct, name in made}
    return forms


FORMS = read_forms((Path(__file__).resolve().parents[1] / "api/commands/operands.hpp").read_text())


class Kind(NamedTuple):
    task: str = ""  # that vk.xml gives such a command
    render_pass: str = ""  # likewise
    family: str = ""  # of an operand that it must have


KINDS = {
    "Draw": Kind("action"), "Transfer": Kind("action", "outside", "Access"),
    "Marker": Kind("action", "both", "Access"), "ClearAttachments": Kind("action", "inside"),
    "Build": Kind("action", "outside", "Access"),
    "Push": Kind("state", "both", "StateChange"), "State": Kind("state", family="StateChange"),
    "Barrier": Kind("synchronization", "both", "Dependency"),
    "Event": Kind("synchronization", "outside", "EventUse"),
    "WaitEvents": Kind("synchronization", "both", "EventUse"), "Query": Kind("action", family="QueryUse"),
    "BeginPass": Kind("state", "outside", "SubpassStart"),
    "NextSubpass": Kind("state", "inside", "SubpassStart"),
    "EndPass": Kind("state", "inside"), "PassState": Kind("state", "inside"),
    "BeginCondition": Kind("state"), "EndCondition": Kind("state"),
    "BeginFeedback": Kind("state", "inside"), "EndFeedback": Kind("state", "inside"),
    "BeginLabel": Kind(family="Label"), "InsertLabel": Kind(family="Label"), "EndLabel": Kind(),
    "Execute": Kind("indirection"), "Opaque": Kind(),
}
# The queue that a command of each bind point needs, and where its draws stand.
BIND_POINTS = {"Graphics": ("graphics", "inside"), "Compute": ("compute", "outside"),
               "RayTracing": ("compute", "outside"), "ByStages": ("", "")}
RESOURCES = {"VkBuffer", "VkBufferView", "VkImage", "VkImageView", "VkAccelerationStructureKHR",
             "VkQueryPool", "VkEvent", "VkDescriptorSet", "VkPipeline", "VkShaderEXT"}
ADDRESSES = {"VkDeviceAddress", "VkDeviceOrHostAddressKHR", "VkDeviceOrHostAddressConstKHR"}


class Refused(Exception):
    """The text says which row is wrong, and how."""


@dataclass
class Operand:
    form: str
    arguments: str
    array: str = ""  # there is one operand for each of its elements


@dataclass
class Row:
    kind: str
    bind_point: str = ""
    operands: list[Operand] = field(default_factory=list)

    def forms(self) -> list[Form]:
        return [FORMS[operand.form] for operand in self.operands]


def parse(text: str) -> dict[str, Row]:
    rows: dict[str, Row] = {}
    row = Row("")
    for line in re.sub(r"\n {8}", " ", re.sub(r"#.*", "", text)).splitlines():
        operand = re.fullmatch(r" {4}(?:each (\w+): )?(\w+)\((.*)\)", line)
        name, kind, rest = (*line.split(), "", "", "")[:3]
        if operand and operand[2] in FORMS:
            row.operands.append(Operand(operand[2], operand[3], operand[1] or ""))
        elif name in rows:
            raise Refused(f"{name} has two rows")
        elif kind == "like" and rest in rows:
            row = rows[name] = Row(rows[rest].kind, rows[rest].bind_point, list(rows[rest].operands))
        elif kind in KINDS and rest in ("", *BIND_POINTS):
            row = rows[name] = Row(kind, rest)
        elif name:
            raise Refused(f"this line has no known kind, bind point or operand: {line.strip()}")
    return rows


class Scope:
    """Turns the names of one row into C++, in which the command's arguments are `a`."""

    def __init__(self, registry: Registry, command: Command) -> None:
        self.registry = registry
        self.command = command
        self.used: set[str] = set()
        self.members = {member.name: ("a.", member) for member in command.parameters}
        infos = [member for member in command.parameters
                 if member.pointers == 1 and "len" not in member.attributes and self._members_of(member)]
        # With none of these, the command has no operands.
        self.optional_infos = [info.name for info in infos if info.attributes.get("optional") == "true"]
        if len(infos) == 1:
            self.members |= {member.name: (f"a.{infos[0].name}->", member)
                             for member in self._members_of(infos[0])}

    def _members_of(self, member: Member) -> list[Member]:
        struct = self.registry.structs.get(self.registry.resolve(member.type))
        return struct.members if struct and not struct.is_union else []

    def array(self, name: str) -> tuple[str, str]:
        """Its pointer and its count."""
        if name not in self.members or "len" not in self.members[name][1].attributes:
            raise Refused(f"{self.command.name} has no array {name}")
        owner, member = self.members[name]
        return owner + name, owner + member.attributes["len"]

    def expression(self, operand: Operand) -> str:
        members = dict(self.members)
        if operand.array:
            element = f"{self.array(operand.array)[0]}[i]."
            members |= {member.name: (element, member)
                        for member in self._members_of(self.members[operand.array][1])}

        def resolve(match: re.Match[str]) -> str:
            name = match[1] or match[0]
            if name == "arguments":
                self.used |= {f"a.{member.name}" for member in self.command.parameters
                              if self._members_of(member)}
                return "a"
            if name not in members:
                state = f"VK_DYNAMIC_STATE_{name}"
                return state if state in self.registry.enums["VkDynamicState"].values else match[0]
            self.used.add(members[name][0] + name)
            return "arrayAt({}, {})".format(*self.array(name)) if match[1] else members[name][0] + name

        return re.sub(r"\ball\((\w+)\)|(?<![\w.>])[A-Za-z]\w*", resolve, operand.arguments)

    def unused(self, members: Optional[list[Member]] = None, owner: str = "a.") -> Iterator[Member]:
        """The members that no expression names, itself or by a struct that leads to it."""
        for member in self.command.parameters if members is None else members:
            path = owner + member.name
            if path not in self.used:
                yield member
                step = "[i]." if "len" in member.attributes else "->" if member.pointers else "."
                yield from self.unused(self._members_of(member), path + step)


def contradictions(registry: Registry, command: Command, row: Row) -> Iterator[str]:
    kind, said = KINDS[row.kind], command.attributes
    if kind.family and kind.family not in (form.family for form in row.forms()):
        yield f"is a {row.kind} with no operand for forEach{kind.family}"
    if row.kind == "Push" and any(form.struct != "PushConstants" for form in row.forms()):
        yield "is a Push, so its operand must be PushConstants"
    if row.kind == "Draw" and not row.bind_point:
        yield "is a Draw with no bind point"
    scope = Scope(registry, command)
    for operand in row.operands:
        scope.expression(operand)
    follows_addresses = any(form.struct.startswith("Address") for form in row.forms())
    for member in scope.unused():
        if registry.resolve(member.type) in RESOURCES or member.type in ADDRESSES and not follows_addresses:
            yield f"does not say what it does with {member.name}"
    if not command.name.startswith("vkCmd"):
        return
    queue, place = BIND_POINTS.get(row.bind_point, ("", ""))
    place = place if row.kind == "Draw" else kind.render_pass
    if kind.task not in said["tasks"] or row.kind in ("Push", "State") and said["tasks"] != "state":
        yield f"is a {row.kind}, but vk.xml gives it the tasks {said['tasks']}"
    if place and said["renderpass"] not in (place, "both"):
        yield f"should have the renderpass {place}, but vk.xml gives it {said['renderpass']}"
    if queue not in said["queues"].lower():
        yield f"is for {row.bind_point}, but vk.xml gives it the queues {said['queues']}"


def read_meanings(text: str, registry: Registry, commands: list[str]) -> dict[str, Row]:
    """The rows of the commands that traces can hold, by their names in this registry."""
    rows = {registry.resolve(name): row for name, row in parse(text).items()}
    problems = [f"{name} has no row" for name in commands if name.startswith("vkCmd") and name not in rows]
    problems += [f"{name} is no command of a trace" for name in rows if name not in commands]
    problems += [f"{name} {problem}" for name, row in rows.items() if name in commands
                 for problem in contradictions(registry, registry.commands[name], row)]
    if problems:
        raise Refused("\n  ".join(problems))
    return rows
