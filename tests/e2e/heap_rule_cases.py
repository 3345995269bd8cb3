"""The cases of rule_cases.py for push data, mappings and generated commands."""

from push_script import (COMPUTE, CONSTANT_OFFSET, FRAGMENT, HEAP_DATA, INDIRECT_ADDRESS, INDIRECT_INDEX,
                         INDIRECT_INDEX_ARRAY, NO_LAYOUT, PUSH_ADDRESS, PUSH_DATA, PUSH_INDEX, VERTEX, uints)
from rule_cases import WORDS, case
from support import LAVAPIPE_26

MAPPING = "VUID-VkDescriptorSetAndBindingMappingEXT-source-"
STAGE = "VUID-VkPipelineShaderStageCreateInfo-pNext-"
# The declarations of a binding 1, with an expression that reads it.
BLOCK = ("layout(binding = 1) uniform Block { uvec4 value; } block;", "block.value.w")
STORAGE = ("layout(binding = 1) buffer Block { uint value; } block;", "block.value")
IMAGE = ("layout(binding = 1, r32ui) uniform readonly uimage2D picture;", "imageLoad(picture, ivec2(0)).x")
COMBINED = ("layout(binding = 1) uniform sampler2D picture;", "textureLod(picture, vec2(0), 0).x")
SAMPLER = ("layout(binding = 1) uniform sampler filtering; layout(binding = 2) uniform texture2D picture;",
           "textureLod(sampler2D(picture, filtering), vec2(0), 0).x")


def heap_case(rules, says, features=(), **options):
    return case(rules, says, features=("heaps", *features), driver=LAVAPIPE_26, **options)


def push_data_case(rule, says, wrong, right):
    def build(script, faulty):
        offset, size = wrong if faulty else right
        script.begin()
        script.push(NO_LAYOUT, 0, offset, bytes(size))
        script.add("end")

    heap_case(f"VUID-{rule}", says, name=rule)(build)


push_data_case("VkPushDataInfoEXT-offset-11418", "offset 2", (2, 4), (4, 4))
push_data_case("VkPushDataInfoEXT-data-11419", "size 6", (0, 6), (0, 8))
push_data_case("VkPushDataInfoEXT-offset-11243", "maxPushDataSize is 256", (252, 8), (248, 8))
push_data_case("VkHostAddressRangeConstEXT-size-arraylength", "size 0", (0, 0), (0, 4))


def mapping_case(rule, says, source, wrong, right, binding=BLOCK, **options):
    def build(script, faulty):
        script.mapping(1, **{"source": source, **(wrong if faulty else right)})
        if binding == SAMPLER:
            script.mapping(2, CONSTANT_OFFSET)
        script.compute(NO_LAYOUT, script.stage(COMPUTE, "", [binding[1]], declarations=binding[0]))

    heap_case(rule, says, name=rule.split()[0][5:], **options)(build)


for owner, source, size, (aligned, in_limit, *of_address) in [
        ("PushIndex", PUSH_INDEX, 4, (11258, 11259)), ("IndirectIndex", INDIRECT_INDEX, 8, (11260, 11261,
                                                                                            11262)),
        ("IndirectIndexArray", INDIRECT_INDEX_ARRAY, 8, (11359, 11360, 11361)),
        ("HeapData", HEAP_DATA, 4, (11264, 11265)), ("IndirectAddress", INDIRECT_ADDRESS, 8, (11266, 11267,
                                                                                              11268))]:
    prefix = f"VUID-VkDescriptorMappingSource{owner}EXT"
    mapping_case(f"{prefix}-pushOffset-{aligned}", f"no multiple of {size}", source, {"push": size // 2},
                 {"push": size})
    mapping_case(f"{prefix}-pushOffset-{in_limit}", "maxPushDataSize is 256", source, {"push": 256},
                 {"push": 256 - size})
    for number in of_address:
        mapping_case(f"{prefix}-addressOffset-{number}", "address offset 2", source, {"address": 2},
                     {"address": 8})

mapping_case(MAPPING + "11245", "more or fewer bindings", PUSH_DATA, {"count": 2}, {})
mapping_case(MAPPING + "11246", "no multiple of 4", PUSH_DATA, {"push": 2}, {"push": 16})
mapping_case(MAPPING + "11247", "no multiple of 8", PUSH_ADDRESS, {"push": 4}, {"push": 8})
mapping_case(f"{MAPPING}12452 {STAGE}11316", "maxPushDataSize is 256", PUSH_DATA, {"push": 256},
             {"push": 240},
             layer=[])
mapping_case(MAPPING + "12453", "maxPushDataSize is 256", PUSH_ADDRESS, {"push": 256}, {"push": 248},
             layer=[])
mapping_case(MAPPING + "11251", "heap offset 2", CONSTANT_OFFSET, {"heap": 2}, {"heap": 64}, IMAGE)
mapping_case(MAPPING + "11252", "heap offset 2", CONSTANT_OFFSET, {"heap": 2}, {"heap": 64})
mapping_case(MAPPING + "11253", "heap offset 2", CONSTANT_OFFSET, {"heap": 2}, {"heap": 64}, SAMPLER)
mapping_case(MAPPING + "11254", "heap offset 2", CONSTANT_OFFSET, {"sampler_heap": 2}, {"sampler_heap": 64},
             COMBINED)
mapping_case(MAPPING + "12456", "no multiple of 4", PUSH_INDEX, {"sampler_push": 2}, {"sampler_push": 4},
             COMBINED, layer=[])
mapping_case(MAPPING + "12457", "maxPushDataSize is 256", PUSH_INDEX, {"sampler_push": 256},
             {"sampler_push": 252}, COMBINED, layer=[])
mapping_case(STAGE + "11315", "no single uniform block", PUSH_DATA, {}, {"source": PUSH_ADDRESS}, STORAGE)
mapping_case(STAGE + "11318", "no single buffer", PUSH_ADDRESS, {}, {"source": PUSH_INDEX}, IMAGE)


@heap_case(STAGE + "11316", "past the device's maxPushDataSize")
def mapped_block_too_long(script, faulty):
    script.mapping(1, PUSH_DATA)
    block = f"layout(binding = 1) uniform Block {{ uvec4 rows[{17 if faulty else 16}]; }} block;"
    script.compute(NO_LAYOUT, script.stage(COMPUTE, "", ["block.rows[0].x"], declarations=block))


@heap_case("VUID-VkShaderDescriptorSetAndBindingMappingInfoEXT-pMappings-11244", "overlaps another")
def mappings_overlap(script, faulty):
    script.mapping(1, CONSTANT_OFFSET, count=2)
    script.mapping(2 if faulty else 3, CONSTANT_OFFSET)
    script.compute(NO_LAYOUT, script.stage(COMPUTE, "", ["1"]))


@heap_case("VUID-VkComputePipelineCreateInfo-flags-11312", "(set 0, binding 0) has no mapping")
def binding_without_mapping(script, faulty):
    script.mapping(1 if faulty else 0, CONSTANT_OFFSET)
    script.compute(NO_LAYOUT, script.stage(COMPUTE, "", ["1"], maps_seen=False))


@heap_case("VUID-VkShaderCreateInfoEXT-flags-11292", "has no mapping", ["shader_objects"])
def shader_object_without_mapping(script, faulty):
    script.mapping(1 if faulty else 0, CONSTANT_OFFSET)
    script.shader_object(script.stage(COMPUTE, "", ["1"], maps_seen=False))


@heap_case("VUID-VkGraphicsPipelineCreateInfo-flags-11311", "has a layout too")
def heaps_with_a_layout(script, faulty):
    script.graphics(script.layout() if faulty else NO_LAYOUT, script.stage(VERTEX), script.stage(FRAGMENT))


@heap_case("VUID-VkShaderCreateInfoEXT-flags-11290", "has a layout too", ["shader_objects"])
def heaps_with_a_set_layout(script, faulty):
    script.lines[0] += " needless_set" * faulty
    script.shader_object(script.stage(COMPUTE))


@heap_case("VUID-VkShaderCreateInfoEXT-flags-11370", "has push ranges too", ["shader_objects"])
def heaps_with_ranges(script, faulty):
    script.shader_object(script.stage(COMPUTE), *[(COMPUTE, 0, 4)] * faulty)


@heap_case("VUID-RuntimeSpirv-maxPushDataSize-12455", "`last`", layer=[])
def block_past_push_data(script, faulty):
    block = f"layout(offset = {256 if faulty else 252}) uint last;"
    script.compute(NO_LAYOUT, script.stage(COMPUTE, block, ["pc.last"]))


def begin_dispatch(script, *source, with_heap=True, **options):
    pipeline = script.compute(NO_LAYOUT, script.stage(COMPUTE, *source, **options))
    commands = script.begin()
    script.bind(pipeline, with_set=with_heap)
    return commands


@heap_case("VUID-vkCmdDispatch-None-11376", "no push has set bytes 12-15")
def push_data_unset(script, faulty):
    commands = begin_dispatch(script, *WORDS)
    script.push(NO_LAYOUT, 0, 0, bytes(12 if faulty else 16))
    script.dispatch()
    script.submit(commands)


@heap_case("VUID-vkCmdDispatch-None-11376", "no push has set bytes 0-15")
def push_constants_undo_push_data(script, faulty):
    layout = script.layout((COMPUTE, 16, 4))
    commands = begin_dispatch(script, *WORDS, with_heap=False)
    pushes = [(layout, COMPUTE, 16, bytes(4)), (NO_LAYOUT, 0, 0, bytes(16))]
    for push in reversed(pushes) if faulty else pushes:
        script.push(*push)
    script.add("bind_set", 1, NO_LAYOUT)
    script.dispatch()
    script.submit(commands)


@heap_case("VUID-vkCmdDispatch-None-11308", "none is bound", layer=[])
def no_heap_bound(script, faulty):
    script.mapping(0, PUSH_INDEX)
    commands = begin_dispatch(script, body="if (gl_WorkGroupID.y == 1) seen.words[0] = 1;", maps_seen=False,
                              with_heap=not faulty)
    script.push(NO_LAYOUT, 0, 0, uints(0))
    script.dispatch()
    script.submit(commands)


def index_case(name, says, wrong):
    def build(script, faulty):
        script.mapping(1, PUSH_INDEX, stride=64)
        # Its descriptor is not followed, so the driver survives.
        commands = begin_dispatch(script, "", [f"gl_WorkGroupID.y == 1 ? {STORAGE[1]} : 0"],
                                  declarations=STORAGE[0])
        script.push(NO_LAYOUT, 0, 0, uints(wrong if faulty else 0))
        script.dispatch()
        script.submit(commands)

    heap_case("no-descriptor", says, name=name)(build)


index_case("index_of_empty_slot", "index 2, offset 128", 2)
index_case("index_past_heap", "which has 256 bytes", 4)


@case("VUID-VkIndirectCommandsPushConstantTokenEXT-updateRange-11132", "no range holds them all",
      features=("generated",), driver=LAVAPIPE_26)
def token_outside_ranges(script, faulty):
    script.add("generate", script.layout((COMPUTE, 0, 16)), COMPUTE, 8, bytes(12 if faulty else 8), COMPUTE)
