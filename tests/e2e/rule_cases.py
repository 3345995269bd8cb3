"""For each rule of `pcap check`, a script that breaks it, and a near twin that does not."""

import math
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

from push_script import ALL_STAGES, COMPUTE, FRAGMENT, VERTEX, floats, uints
from support import LAVAPIPE, LAVAPIPE_25


@dataclass(frozen=True)
class Case:
    name: str
    build: Callable  # takes a Script, and whether to make the mistake
    rules: list  # all that the mistake breaks
    says: str  # part of the first rule's message
    layer: list  # what the driver's validation layer reports, or None where it cannot run the script
    features: tuple
    driver: Path
    subpasses: int


CASES = []


def case(rules, says, layer="the same", features=(), driver=LAVAPIPE, subpasses=1, name=None):
    rules = rules.split()
    reported = [rule for rule in rules if rule.startswith("VUID-")] if layer == "the same" else layer

    def register(build):
        CASES.append(Case(name or build.__name__, build, rules, says,
                          None if driver == LAVAPIPE_25 else reported,
                          features, driver, subpasses))
        return build

    return register


WORDS = ("uint a, b, c, d;", ["pc.a", "pc.b", "pc.c", "pc.d"])
DISPATCH_UNSET, DRAW_UNSET = "VUID-vkCmdDispatch-None-08601", "VUID-vkCmdDraw-None-08601"
# The layer has older numbers for these, and for unset bytes it sees only that nothing at all was pushed.
LAYER_UNSET = ["VUID-vkCmdDispatch-maintenance4-06425"]
LAYER_BLOCK = ["VUID-VkComputePipelineCreateInfo-layout-00703"]


def dispatch_once(script, pushed, *source, size=64, addresses=(), **options):
    layout = script.layout((COMPUTE, 0, size))
    pipeline = script.compute(layout, script.stage(COMPUTE, *source, **options))
    commands = script.begin()
    script.bind(pipeline)
    if pushed:
        script.push(layout, COMPUTE, 0, pushed, *addresses)
    script.dispatch()
    script.submit(commands)


def words_pipeline(script, *more_ranges):
    layout = script.layout((COMPUTE, 0, 16), *more_ranges)
    return layout, script.compute(layout, script.stage(COMPUTE, *WORDS))


# Ranges

def range_case(rule, says, wrong, right, **options):
    case("VUID-VkPushConstantRange-" + rule, says, name="range_" + rule, **options)(
        lambda script, faulty: script.layout(wrong if faulty else right))


range_case("offset-00294", "starts at offset 128", (VERTEX, 128, 4), (VERTEX, 124, 4),
           layer=["VUID-VkPushConstantRange-offset-00294", "VUID-VkPushConstantRange-size-00298"])
range_case("offset-00295", "offset 6", (VERTEX, 6, 4), (VERTEX, 8, 4))
range_case("size-00296", "size 0", (VERTEX, 0, 0), (VERTEX, 0, 4))
range_case("size-00297", "size 6", (VERTEX, 0, 6), (VERTEX, 0, 8))
range_case("size-00298", "68 bytes at offset 64", (VERTEX, 64, 68), (VERTEX, 64, 64))
range_case("stageFlags-requiredbitmask", "no stage", (0, 0, 4), (ALL_STAGES, 0, 4))


@case("VUID-VkPipelineLayoutCreateInfo-pPushConstantRanges-00292", "vertex stands in more than one")
def stage_in_two_ranges(script, faulty):
    script.layout((VERTEX, 0, 16), (FRAGMENT | (VERTEX if faulty else 0), 16, 16))


@case("over-128-bytes", "needs 132 bytes", driver=LAVAPIPE_25)
def over_128_bytes(script, faulty):
    script.layout((VERTEX, 64, 68 if faulty else 64))


# Pushes. Nothing is submitted, so that no driver acts on them.

def push_case(rules, says, wrong, right, ranges=((VERTEX, 0, 128),), owner="vkCmdPushConstants", **options):
    def build(script, faulty):
        stages, offset, size = wrong if faulty else right
        layout = script.layout(*ranges)
        script.begin()
        script.push(layout, stages, offset, bytes(size), version2=owner != "vkCmdPushConstants")
        script.add("end")

    case(" ".join(f"VUID-{owner}-{rule}" for rule in rules.split()), says, name=f"{owner}_{rules.split()[0]}",
         **options)(build)


push_case("offset-00368", "offset 2", (VERTEX, 2, 4), (VERTEX, 4, 4))
push_case("size-00369", "size 6", (VERTEX, 0, 6), (VERTEX, 0, 8))
push_case("offset-00370 offset-01795", "starts at offset 128", (VERTEX, 128, 4), (VERTEX, 124, 4),
          layer=["VUID-vkCmdPushConstants-" + rule
                 for rule in ("offset-00370", "size-00371", "offset-01795")])
push_case("size-00371 offset-01795", "8 bytes at offset 124", (VERTEX, 124, 8), (VERTEX, 120, 8))
push_case("size-arraylength", "size 0", (VERTEX, 0, 0), (VERTEX, 0, 4))
push_case("stageFlags-requiredbitmask offset-01796", "no stage", (0, 0, 4), (VERTEX, 0, 4))
push_case("offset-01795", "no range holds them all for fragment", (VERTEX | FRAGMENT, 12, 8),
          (VERTEX | FRAGMENT, 16, 8), [(VERTEX, 0, 32), (FRAGMENT, 16, 16)])
push_case("offset-01796", "overlap a range of fragment", (VERTEX, 16, 4), (VERTEX, 12, 4),
          [(VERTEX, 0, 32), (FRAGMENT, 16, 16)])
# The layer looks only at ranges that hold the whole push.
push_case("offset-01796", "bytes 0-19", (VERTEX, 0, 20), (VERTEX, 0, 16),
          [(VERTEX, 0, 32), (FRAGMENT, 16, 16)],
          layer=[])
push_case("offset-01795", "bytes 0-19", (VERTEX, 0, 20), (VERTEX, 0, 16), [(VERTEX, 0, 16)],
          "VkPushConstantsInfo",
          features=["maintenance6"], driver=LAVAPIPE_25)


# Pipelines

@case("VUID-VkComputePipelineCreateInfo-layout-07987", "no range has its stage", LAYER_BLOCK)
def block_without_range(script, faulty):
    script.compute(script.layout((VERTEX if faulty else COMPUTE, 0, 16)), script.stage(COMPUTE, *WORDS))


@case("VUID-VkComputePipelineCreateInfo-layout-10069", "uint `d` (bytes 12-15) is not inside", LAYER_BLOCK)
def block_past_range(script, faulty):
    script.compute(script.layout((COMPUTE, 0, 12 if faulty else 16)), script.stage(COMPUTE, *WORDS))


@case("VUID-VkGraphicsPipelineCreateInfo-layout-10069", "fragment shader's uint `a`",
      ["VUID-VkGraphicsPipelineCreateInfo-layout-00756"])
def block_before_range(script, faulty):
    block = "uint a;" if faulty else "layout(offset = 64) uint a;"
    script.graphics(script.layout((FRAGMENT, 64, 4)), script.stage(VERTEX),
                    script.stage(FRAGMENT, block, ["pc.a"]))


def two_layouts(script, faulty):
    return [script.layout((VERTEX | FRAGMENT, 0, size)) for size in (16, 32 if faulty else 16)]


@case("VUID-VkGraphicsPipelineCreateInfo-pLibraries-06621", "different push ranges", [], ["libraries"])
def libraries_disagree(script, faulty):
    layouts = two_layouts(script, faulty)
    script.graphics(layouts[0], *(script.graphics(layout, script.stage(stage, *WORDS), library=True)
                                  for layout, stage in zip(layouts, (VERTEX, FRAGMENT))))


@case("VUID-VkGraphicsPipelineCreateInfo-flags-06620", "different push ranges", [], ["libraries"])
def library_and_pipeline_disagree(script, faulty):
    first, second = two_layouts(script, faulty)
    library = script.graphics(first, script.stage(VERTEX, *WORDS), library=True)
    script.graphics(second, library, script.stage(FRAGMENT, *WORDS))


def shader_object_case(rule, says, wrong):
    case("VUID-VkShaderCreateInfoEXT-" + rule, says, features=["shader_objects"], driver=LAVAPIPE_25,
         name=rule)(
        lambda script, faulty: script.shader_object(script.stage(COMPUTE, *WORDS, inline=True),
                                                    *(wrong if faulty else [(COMPUTE, 0, 16)])))


shader_object_case("pPushConstantRanges-10063", "more than one range", [(COMPUTE, 0, 16), (COMPUTE, 16, 4)])
shader_object_case("codeType-10064", "no range has its stage", [(VERTEX, 0, 16)])
shader_object_case("codeType-10065", "`d`", [(COMPUTE, 0, 12)])


def draw_shader_objects(script, stages, sizes):
    layout = script.layout((VERTEX | FRAGMENT, 0, 16))
    commands = script.begin()
    script.add("begin_rendering")
    for (stage, *source), size in zip(stages, sizes):
        shader = script.shader_object(script.stage(stage, *source, inline=True), (VERTEX | FRAGMENT, 0, size))
        script.add("bind_shader", stage, shader)
    script.add("bind_set", 0, layout)
    script.push(layout, VERTEX | FRAGMENT, 0, bytes(16))
    script.draw()
    script.add("end_rendering")
    script.submit(commands)


@case("VUID-vkCmdDraw-None-08878", "different push ranges", features=["shader_objects"], driver=LAVAPIPE_25)
def shader_objects_disagree(script, faulty):
    draw_shader_objects(script, [(VERTEX, *WORDS), (FRAGMENT,)], (16, 32 if faulty else 16))


@case("stage-blocks-clash", "uint `a` (bytes 0-3) and the fragment shader's float `x`",
      features=["shader_objects"],
      driver=LAVAPIPE_25)
def shader_objects_clash(script, faulty):
    fragment = ("float x;", ["pc.x"]) if faulty else WORDS
    draw_shader_objects(script, [(VERTEX, *WORDS), (FRAGMENT, *fragment)], (16, 16))


@case("stage-blocks-clash", "vec4 `place` (bytes 0-15) and the fragment shader's vec4 `tint`")
def blocks_both_start_at_0(script, faulty):
    fragment = "vec4 tint;" if faulty else "layout(offset = 16) vec4 tint;"
    script.graphics(script.layout((VERTEX | FRAGMENT, 0, 32)),
                    script.stage(VERTEX, "vec4 place;", ["pc.place.x"]),
                    script.stage(FRAGMENT, fragment, ["pc.tint.x"]))


def index_case(name, says, block, read, wrong, right, **source):
    def build(script, faulty):
        body = f"uint index = {wrong if faulty else right};"
        script.compute(script.layout((COMPUTE, 0, 32)),
                       script.stage(COMPUTE, block, [read], body=body, **source))

    case("non-uniform-index", says, name=name)(build)


index_case("array_index", "uint[4] `table`", "uint table[4]; uint pick;", "pc.table[index % 4]",
           "gl_LocalInvocationID.x", "gl_WorkGroupID.x + pc.pick")
index_case("vector_index_through_calls", "uvec4 `parts`", "uvec4 parts; uint pick;",
           "pc.parts[wrapped(index)]",
           "gl_GlobalInvocationID.x", "pc.pick",
           declarations="void wrap(uint i, out uint j) { j = i % 4; }"
                        "uint wrapped(uint i) { uint j; wrap(i, j); return j; }")


# Draws

@case(DISPATCH_UNSET, "no push has set bytes 0-15", LAYER_UNSET)
def nothing_pushed(script, faulty):
    dispatch_once(script, b"" if faulty else bytes(16), *WORDS)


@case(DISPATCH_UNSET, "reads uint[4] `table` (bytes 0-15), but no push has set bytes 8-11", [])
def one_element_unset(script, faulty):
    dispatch_once(script, bytes(8), "uint table[4];", [f"pc.table[{2 if faulty else 1}]"])


@case(DISPATCH_UNSET, "no push has set bytes 0-15", [], ["maintenance4"])
def unset_with_maintenance4(script, faulty):
    nothing_pushed(script, faulty)


@case(DISPATCH_UNSET, "no push has set bytes 0-15", [])
def a_range_that_nothing_reads(script, faulty):
    layout, pipeline = words_pipeline(script, (VERTEX, 16, 16))
    commands = script.begin()
    script.bind(pipeline)
    if not faulty:
        script.push(layout, COMPUTE, 0, bytes(16))
    script.push(layout, VERTEX, 16, bytes(16))
    script.dispatch()
    script.submit(commands)


@case(DISPATCH_UNSET, "no push has set bytes 0-15", [])
def recording_again_unsets(script, faulty):
    layout, pipeline = words_pipeline(script)
    commands = None
    for pushes in (True, not faulty):
        commands = script.begin(again=commands)
        script.bind(pipeline)
        if pushes:
            script.push(layout, COMPUTE, 0, bytes(16))
        script.dispatch()
        script.submit(commands)


def around_secondary(script, inside, after):
    layout, pipeline = words_pipeline(script)

    def dispatch(pushes):
        script.bind(pipeline)
        if pushes:
            script.push(layout, COMPUTE, 0, bytes(16))
        script.dispatch()

    secondary = script.begin("secondary")
    dispatch(inside)
    script.add("end")
    commands = script.begin()
    dispatch(True)
    script.add("execute", secondary)
    dispatch(after)
    script.submit(commands)


@case(DISPATCH_UNSET, "no push has set", LAYER_UNSET)
def secondary_inherits_nothing(script, faulty):
    around_secondary(script, inside=not faulty, after=True)


@case(DISPATCH_UNSET, "no push has set", [])
def execute_commands_unsets(script, faulty):
    around_secondary(script, inside=True, after=not faulty)


def two_subpasses(script, pushes_in):
    layout = script.layout((VERTEX, 0, 16))
    stages = script.stage(VERTEX, *WORDS), script.stage(FRAGMENT)
    commands = script.begin()
    script.push(layout, VERTEX, 0, bytes(16))
    script.begin_pass()
    for subpass in (0, 1):
        script.bind(script.graphics(layout, *stages, subpass=subpass))
        if subpass in pushes_in:
            script.push(layout, VERTEX, 0, bytes(16))
        script.draw()
        script.add("end_pass" if subpass else "next_subpass")
    script.submit(commands)


@case(DRAW_UNSET, "no push has set", ["VUID-vkCmdDraw-maintenance4-06425"], ["multiview"], subpasses=2)
def multiview_pass_unsets(script, faulty):
    two_subpasses(script, [1] if faulty else [0, 1])


@case(DRAW_UNSET, "no push has set", ["VUID-vkCmdDraw-maintenance4-06425"], ["multiview"], subpasses=2)
def multiview_subpass_unsets(script, faulty):
    two_subpasses(script, [0] if faulty else [0, 1])


def order_case(name, wrong, right):
    """A and B are pipelines whose ranges differ; C has A's ranges in another order and another layout."""
    def build(script, faulty):
        ranges = [(COMPUTE, 0, 16), (VERTEX, 16, 4)]
        layouts = {"A": script.layout(*ranges), "B": script.layout((COMPUTE, 0, 32)),
                   "C": script.layout(*ranges[::-1])}
        pipelines = {key: script.compute(layout, script.stage(COMPUTE, *WORDS)) for key,
                     layout in layouts.items()}
        commands = script.begin()
        for verb, key in map(str.split, (wrong if faulty else right).split(",")):
            if verb == "push":
                script.push(layouts[key], COMPUTE, 0, bytes(16))
            else:
                script.bind(pipelines[key])
        script.dispatch()
        script.submit(commands)

    case(DISPATCH_UNSET, "a layout whose ranges are not the pipeline's", [], name=name)(build)


order_case("binding_between_changes_nothing", "push A, bind A, bind B", "push A, bind B, bind A")
order_case("binding_before_changes_nothing", "bind A, push A, bind B", "bind B, push A, bind A")
order_case("identical_ranges_are_compatible", "push B, bind C", "push A, bind C")


@case("other-bind-point", "bytes 0-15 were last pushed for compute")
def compute_push_before_draw(script, faulty):
    compute_layout, compute = words_pipeline(script)
    layout = script.layout((VERTEX, 0, 16))
    graphics = script.graphics(layout, script.stage(VERTEX, *WORDS), script.stage(FRAGMENT))
    commands = script.begin()
    script.bind(compute)
    script.bind(graphics)
    script.push(layout, VERTEX, 0, uints(1, 2, 3, 4))
    script.push(compute_layout, COMPUTE, 0, uints(5, 6, 7, 8))
    script.dispatch()
    if not faulty:
        script.push(layout, VERTEX, 0, uints(1, 2, 3, 4))
    script.begin_pass()
    script.draw()
    script.add("end_pass")
    script.submit(commands)


@case("other-stage", "bytes 12-15 were last pushed for fragment")
def fragment_push_with_another_layout(script, faulty):
    layout = script.layout((VERTEX, 0, 16))
    commands = script.begin()
    script.bind(script.graphics(layout, script.stage(VERTEX, *WORDS), script.stage(FRAGMENT)))
    script.push(layout, VERTEX, 0, uints(1, 2, 3, 4))
    script.push(script.layout((FRAGMENT, 12, 4)), FRAGMENT, 12, uints(5 if faulty else 4))
    script.begin_pass()
    script.draw()
    script.add("end_pass")
    script.submit(commands)


@case("struct-layout-mismatch", "mat3 `turn` (bytes 0-43), which C puts at bytes 0-35")
def mat3_of_36_bytes(script, faulty):
    dispatch_once(script, bytes(36), "mat3 turn;", ["pc.turn[1].x"], layout="std430" if faulty else "scalar")


@case("struct-layout-mismatch", "vec3 `b`")
def short_struct_over_older_bytes(script, faulty):
    layout = script.layout((COMPUTE, 0, 64))
    commands = script.begin()
    script.bind(script.compute(layout, script.stage(COMPUTE, "vec3 a, b;", ["pc.a.x", "length(pc.b)"])))
    for size in (64, 24 if faulty else 28):
        script.push(layout, COMPUTE, 0, bytes(size))
    script.dispatch()
    script.submit(commands)


@case("struct-layout-mismatch " + DISPATCH_UNSET, "vec3 `b` (bytes 16-27), which C puts at bytes 12-23", [])
def vec3_without_padding(script, faulty):
    dispatch_once(script, bytes(24 if faulty else 28), "vec3 a, b;", ["pc.a.x", "length(pc.b)"])


@case("non-finite-float", "bytes 4-7 is NaN")
def nan_that_is_read(script, faulty):
    dispatch_once(script, floats(1, math.nan), "float a, b;", ["pc.b" if faulty else "pc.a"])


@case("non-finite-float", "bytes 0-1 is -inf", features=["all_widths"])
def infinite_half(script, faulty):
    dispatch_once(script, struct.pack("<2e", -math.inf if faulty else -65504, 0), "float16_t a;", ["pc.a"])


@case("non-finite-float", "bytes 0-7 is inf", features=["all_widths"])
def infinite_double(script, faulty):
    dispatch_once(script, struct.pack("<d", math.inf if faulty else 1.7e308), "double a;", ["pc.a"])


# The shader never follows the address, for `follow` is 0.
NODE = "layout(buffer_reference) buffer Node { uint value; };"
FOLLOWS = ["pc.follow != 0 ? Node(pc.node).value : 0"]


@case("dangling-address", "`node` (bytes 8-15), and its address", features=["addresses"])
def address_past_buffer(script, faulty):
    buffer = script.buffer()
    dispatch_once(script, bytes(8), "uint follow; uvec2 node;", FOLLOWS, declarations=NODE,
                  addresses=[(buffer, 256 if faulty else 240)])
    script.add("destroy_buffer", buffer)


@case("dangling-address", "destroyed before the draw is submitted", features=["addresses"])
def buffer_destroyed_before_submit(script, faulty):
    buffer = script.buffer()
    dispatch_once(script, bytes(8), "uint follow; Node node;", ["pc.follow != 0 ? pc.node.value : 0"],
                  declarations=NODE, addresses=[(buffer, 0)])
    script.add("destroy_buffer", buffer)
    if faulty:
        script.lines[-2:] = script.lines[:-3:-1]


# Specialization

CONSTANTS = """layout(constant_id = 1) const uint count = 7;
layout(constant_id = 2) const bool fast = false;
layout(constant_id = 3) const uint idle = 0;"""


def entries_case(rule, says, wrong, right, data=uints(1, 1), wrong_data=None):
    def build(script, faulty):
        stage = script.stage(COMPUTE, "", ["count", "fast"], declarations=CONSTANTS,
                             data=wrong_data if faulty and wrong_data else data, entries=wrong
                             if faulty else right)
        script.compute(script.layout(), stage)

    case(rule, says, name=rule)(build)


entries_case("VUID-VkSpecializationInfo-offset-00773", "`count` has 4 bytes at offset 8", [(1, 8, 4)],
             [(1, 4, 4)])
entries_case("VUID-VkSpecializationInfo-pMapEntries-00774", "at offset 6, but dataSize is 8", [(1, 6, 4)],
             [(1, 4, 4)])
entries_case("VUID-VkSpecializationInfo-constantID-04911", "more than one entry", [(1, 0, 4), (1, 4, 4)],
             [(1, 0, 4), (2, 4, 4)])
entries_case("VUID-VkSpecializationMapEntry-constantID-00776", "`fast` is given 1 byte", [(2, 0, 1)],
             [(2, 0, 4), (99, 4, 1)])
entries_case("bool-not-0-or-1", "0xcccccc01", [(2, 0, 4)], [(2, 0, 4)], wrong_data=uints(0xCCCCCC01))
entries_case("spec-entries-overlap", "`fast` takes bytes 0-3 of the data, and constant 1 `count`",
             [(1, 0, 4), (2, 0, 4)], [(1, 0, 4), (3, 0, 4)])


def workgroup_case(rules, says, wrong, right):
    def build(script, faulty):
        sizes = "layout(local_size_x_id = 0, local_size_y_id = 1, local_size_z_id = 2) in;"
        stage = script.stage(COMPUTE, declarations=sizes, data=uints(*(wrong if faulty else right)),
                             entries=[(axis, 4 * axis, 4) for axis in range(3)])
        script.compute(script.layout(), stage)

    case(" ".join("VUID-RuntimeSpirv-" + rule for rule in rules.split()), says, name=rules.split()[0])(build)


workgroup_case("x-06429 x-06432", "1025 x 1 x 1", (1025, 1, 1), (1024, 1, 1))
workgroup_case("y-06430 x-06432", "allows 1024 in y", (1, 1025, 1), (1, 1024, 1))
workgroup_case("z-06431 x-06432", "allows 1024 in z", (1, 1, 1025), (1, 1, 1024))
workgroup_case("x-06432", "allows 1024 in all", (32, 33, 1), (32, 32, 1))
