"""pcap dump: all calls, and the views of draws, layouts, pipelines and shaders."""

import json
import re
import struct

import pytest

from push_script import COMPUTE, FRAGMENT, VERTEX, Script, floats, spirv, uints
from real_programs import REAL_PROGRAMS
from rule_cases import NODE, WORDS, dispatch_once, two_subpasses, words_pipeline
from support import LAVAPIPE_25, run

BOTH = VERTEX | FRAGMENT


def draws(pcap, trace, *wanted):
    return pcap.json_lines("dump", trace, "--draws", *wanted)


def words_of(draw, stage="compute"):
    return list(draw["push"][stage].values())


def test_calls_have_enum_names_chains_handles_and_data(pcap, tmp_path):
    script = Script(tmp_path)
    dispatch_once(script, uints(1, 2, 3, 4), *WORDS)
    trace = script.capture(pcap)
    calls = pcap.json_lines("dump", trace)
    named = {call["name"]: call for call in calls}

    assert [call["call"] for call in calls] == list(range(len(calls)))
    push = named["vkCmdPushConstants"]
    assert push["arguments"] == {
        "commandBuffer": named["vkAllocateCommandBuffers"]["arguments"]["pCommandBuffers"][0],
        "layout": named["vkCreatePipelineLayout"]["arguments"]["pPipelineLayout"],
        "stageFlags": "VK_SHADER_STAGE_COMPUTE_BIT", "offset": 0, "size": 16,
        "pValues": {"size": 16, "hex": uints(1, 2, 3, 4).hex()}}
    device = named["vkCreateDevice"]
    assert device["result"] == "VK_SUCCESS"
    assert device["arguments"]["pCreateInfo"]["pQueueCreateInfos"][0]["pQueuePriorities"] == [1.0]
    assert [link["struct"] for link in device["arguments"]["pCreateInfo"]["pNext"]][:2] == [
        "VkPhysicalDeviceFeatures2", "VkPhysicalDeviceVulkan13Features"]
    code = named["vkCreateShaderModule"]["arguments"]["pCreateInfo"]["pCode"]
    assert code["size"] == len(spirv(COMPUTE, *WORDS)) and set(code) == {"size", "hash"}

    lines = pcap("dump", trace).stdout.splitlines()
    assert len(lines) == len(calls)
    assert re.fullmatch(r"\d+ vkCmdPushConstants\(commandBuffer=VkCommandBuffer#\d+, "
                        r"layout=VkPipelineLayout#\d+, stageFlags=VK_SHADER_STAGE_COMPUTE_BIT, offset=0, "
                        rf"size=16, pValues=<16 bytes: {uints(1, 2, 3, 4).hex()}>\)", lines[push["call"]])
    assert draws(pcap, trace)[0]["call"] == named["vkCmdDispatch"]["call"]


def test_a_push_changes_only_its_own_bytes(pcap, tmp_path):
    script = Script(tmp_path)
    layout, pipeline = words_pipeline(script)
    commands = script.begin()
    for offset, data in [(0, uints(0, 0, 0, 0)), (4, uints(1, 1)), (8, uints(2, 2))]:
        script.push(layout, COMPUTE, offset, data)
        script.bind(pipeline)
        script.dispatch()
    script.submit(commands)
    trace = script.capture(pcap)
    shown = draws(pcap, trace)

    expected = [[0, 0, 0, 0], [0, 1, 1, 0], [0, 1, 2, 2]]
    assert [words_of(draw) for draw in shown] == expected
    assert [script.seen(0, slot, COMPUTE, 4) for slot in range(3)] == expected
    assert shown[2]["written_by"] == {"compute": {"a": [0], "b": [1], "c": [2], "d": [2]}}
    assert [draw["draw"] for draw in draws(pcap, trace, "0,2-")] == [0, 2]
    assert "its draws are 0-2" in pcap("dump", trace, "--draws", "3", expect=2).stderr


def test_a_pass_without_multiview_keeps_the_bytes(pcap, tmp_path):
    script = Script(tmp_path, subpasses=2)
    two_subpasses(script, pushes_in=[])
    assert [words_of(draw, "vertex") for draw in draws(pcap, script.capture(pcap))] == [[0] * 4] * 2


def test_every_width_and_shape(pcap, tmp_path):
    script = Script(tmp_path, "all_widths")
    block = """int8_t i8; uint8_t u8; int16_t i16; uint16_t u16; float16_t f16; int64_t i64; uint64_t u64;
        double f64; mat2x3 columns; layout(row_major) mat2x3 rows; Light lights[2]; int grid[2][1];"""
    data = struct.pack("<bBhHeqQd", -2, 200, -300, 60000, 1.5, -2**62, 2**64 - 1, 0.1)
    data += floats(1, 2, 3, 0, 4, 5, 6, 0) + floats(1, 4, 2, 5, 3, 6)
    data += struct.pack("<2fi4x2fi4x2i", 0.1, 0.25, -1, 3, 4, 2, 7, 8)
    dispatch_once(script, data, block, ["pc.i8", "pc.columns[1].z", "pc.rows[1].y", "pc.lights[1].kind"],
                  size=128,
                  declarations="struct Light { vec2 pos; int kind; };")
    trace = script.capture(pcap)

    assert script.seen(0, 0, COMPUTE, 4) == [2**32 - 2, 6, 5, 2]
    assert draws(pcap, trace)[0]["push"] == {"compute": {
        "i8": -2, "u8": 200, "i16": -300, "u16": 60000, "f16": 1.5, "i64": -2**62, "u64": 2**64 - 1,
        "f64": 0.1,
        "columns": [[1, 2, 3], [4, 5, 6]], "rows": [[1, 2, 3], [4, 5, 6]],
        "lights": [{"pos": [0.1, 0.25], "kind": -1}, {"pos": [3, 4], "kind": 2}], "grid": [[7], [8]]}}
    rows = [" ".join(line.split()) for line in pcap("dump", trace, "--draws").stdout.splitlines()]
    assert "64-87 row_major mat2x3 rows push 0 ((1, 2, 3), (4, 5, 6))" in rows
    assert "88-95 vec2 lights[0].pos push 0 (0.1, 0.25) (not read)" in rows
    assert "112-115 int lights[1].kind push 0 2" in rows


def test_unset_bytes_and_stripped_shaders(pcap, tmp_path):
    script = Script(tmp_path)
    dispatch_once(script, uints(7, 0) + floats(0.5), "uint a; vec2 b; float c;", ["pc.a"], stripped=True)
    trace = script.capture(pcap)
    assert draws(pcap,
                 trace)[0]["push"] == {"compute": {"offset_0": 7, "offset_8": [0.5, None], "offset_16": None}}
    assert "(0.5, unset)" in pcap("dump", trace, "--draws").stdout


def test_addresses_are_a_buffer_and_an_offset(pcap, tmp_path):
    script = Script(tmp_path, "addresses")
    buffers = [script.buffer(), script.buffer()]
    script.add("name", buffers[1], b"nodes")
    dispatch_once(script, bytes(16), "uint follow; Node none; Node first; uvec2 second; uvec2 number;",
                  ["pc.follow != 0 ? pc.first.value + Node(pc.second).value : pc.number.x"],
                  declarations=NODE,
                  addresses=[(buffers[0], 16), (buffers[1], 32), (buffers[1], 48)])
    trace = script.capture(pcap)

    values = draws(pcap, trace)[0]["push"]["compute"]
    assert values["none"] == {"address": "0x0", "buffer": None, "offset": None}
    assert (values["first"]["offset"], values["second"]["offset"]) == (16, 32)
    assert values["first"]["buffer"] < values["second"]["buffer"]
    assert isinstance(values["number"], list)
    assert f'buffer {values["second"]["buffer"]} "nodes" + 32' in pcap("dump", trace, "--draws").stdout


def test_secondaries_resubmission_labels_and_names(pcap, tmp_path):
    script = Script(tmp_path)
    layout = script.layout((VERTEX, 0, 16))
    pipeline = script.graphics(layout, script.stage(VERTEX, *WORDS), script.stage(FRAGMENT))
    script.add("name", pipeline, b"sky\x1b[31m\n\xff")
    secondaries = []
    for value in (1, 2):
        secondaries.append(script.begin("secondary_in_pass"))
        script.add("begin_label", b"part %d" % value)
        script.bind(pipeline)
        script.push(layout, VERTEX, 0, uints(value) * 4)
        script.draw()
        script.add("end_label")
        script.add("end")
    commands = script.begin()
    script.add("begin_label", b"frame")
    script.begin_pass(secondaries=True)
    for index in (1, 0, 1):
        script.add("execute", secondaries[index])
    script.add("end_pass")
    script.add("end_label")
    script.submit(commands)
    script.add("submit", commands)
    trace = script.capture(pcap)

    shown = draws(pcap, trace)
    assert [(draw["draw"], draw["frame"], draw["push"]["vertex"]["a"]) for draw in shown] == [
        (0, 0, 2), (1, 0, 1), (2, 0, 2), (3, 1, 2), (4, 1, 1), (5, 1, 2)]
    assert draws(pcap, trace, "4") == [shown[4]]
    assert shown[4]["labels"] == ["frame", "part 1"]
    for view in ([], ["--draws"], ["--layouts"], ["--pipelines"]):
        text = pcap("dump", trace, *view).stdout
        assert "\x1b" not in text and re.search(r'"sky\\+x1b\[31m\\+x0a\\+xff"', text)


def test_libraries_inline_code_shader_objects_and_push2(pcap, tmp_path):
    script = Script(tmp_path, "libraries", "shader_objects", "maintenance5", "maintenance6")
    layout = script.layout((BOTH, 0, 16))
    stages = {stage: script.stage(stage, *WORDS, inline=True) for stage in (FRAGMENT, VERTEX)}
    linked = script.graphics(layout,
                             *(script.graphics(layout, each, library=True) for each in stages.values()))
    objects = {stage: script.shader_object(each, (BOTH, 0, 16)) for stage, each in stages.items()}
    commands = script.begin()
    script.push(layout, BOTH, 0, uints(1, 2, 3, 4), version2=True)
    script.begin_pass()
    script.bind(linked)
    script.draw()
    script.add("end_pass")
    script.add("begin_rendering")
    for stage, shader in objects.items():
        script.add("bind_shader", stage, shader)
    script.push(layout, BOTH, 4, uints(9), version2=True)
    script.draw()
    script.add("end_rendering")
    script.submit(commands)
    trace = script.capture(pcap, LAVAPIPE_25)

    shown = draws(pcap, trace)
    for slot, expected in enumerate([[1, 2, 3, 4], [1, 9, 3, 4]]):
        assert list(shown[slot]["push"]) == ["vertex", "fragment"]
        assert words_of(shown[slot], "vertex") == script.seen(0, slot, VERTEX, 4) == expected
        assert words_of(shown[slot], "fragment") == script.seen(0, slot, FRAGMENT, 4) == expected
    fragment, vertex, whole, *_ = pcap.json_lines("dump", trace, "--pipelines")
    assert whole["libraries"] == [fragment["pipeline"], vertex["pipeline"]]
    assert (shown[0]["pipeline"], shown[1]["pipeline"]) == (whole["pipeline"], None)
    assert shown[0]["shaders"]["vertex"] == f"{vertex['pipeline']}.vertex"
    assert len(pcap.json_lines("dump", trace, "--shaders", tmp_path / "out")) == 4
    assert pcap.json("check", trace)["findings"] == []


def test_layouts_are_byte_maps(pcap, tmp_path):
    script = Script(tmp_path)
    layout = script.layout((VERTEX, 0, 32), (FRAGMENT, 32, 16))
    script.graphics(layout, script.stage(VERTEX, "float a; vec3 b;", ["length(pc.b)"]),
                    script.stage(FRAGMENT, "layout(offset = 40) vec2 c; float d;", ["length(pc.c)"]))
    trace = script.capture(pcap)

    rows = [" ".join(line.split()) for line in pcap("dump", trace, "--layouts").stdout.splitlines()]
    assert rows[0].endswith(": vertex 0-31, fragment 32-47")
    assert rows[2:5] == ["0 aaaa .... .... .... BBBB BBBB BBBB ....", "a 0-3 float a not read",
                         "B 16-27 vec3 b"]
    assert rows[6:10] == ["0" + " ----" * 8, "32 .... .... AAAA AAAA !!!!", "A 40-47 vec2 c",
                          "b 48-51 float d not read outside the range"]
    assert pcap.json("dump", trace, "--layouts")["stages"][1]["members"][1] == {
        "name": "d", "type": "float", "offset": 48, "size": 4, "used": False, "in_range": False}


def test_specialization_against_defaults(pcap, tmp_path):
    script = Script(tmp_path)
    declarations = """layout(local_size_x_id = 0, local_size_y = 2) in;
        layout(constant_id = 1) const float gain = 1.5;
        layout(constant_id = 2) const bool fast = true;
        layout(constant_id = 3) const int count = 1;"""
    dispatch_once(script, uints(5, 6, 7), "uint table[count + 1];", ["gain * 4", "fast", "pc.table[count]"],
                  declarations=declarations, data=uints(8) + floats(2.5) + uints(2),
                  entries=[(0, 0, 4), (1, 4, 4), (3, 8, 4), (77, 0, 4)])
    trace = script.capture(pcap)

    [stage] = pcap.json("dump", trace, "--pipelines")["stages"]
    assert (stage["workgroup_size"], stage["idle_entries"]) == ([8, 2, 1], [77])
    assert [(each["name"], each["value"], each["default"], each["specialized"])
            for each in stage["constants"]] == [
        ("local_size_x", 8, 1, True), ("gain", 2.5, 1.5, True), ("fast", True, True, False),
                ("count", 2, 1, True)]
    [draw] = draws(pcap, trace)
    assert draw["spec"] == {"compute": {"local_size_x": 8, "gain": 2.5, "fast": True, "count": 2}}
    assert draw["push"] == {"compute": {"table": [5, 6, 7]}}
    assert script.seen(0, 0, COMPUTE, 3) == [10, 1, 7]
    assert re.search(r"workgroup 8 x 2 x 1\n.*\n +id 1 +float +gain +2.5 +\(default 1.5\)",
                     pcap("dump", trace, "--pipelines").stdout)


def test_shader_files_are_named_by_id_and_compile(pcap, tmp_path):
    script = Script(tmp_path)
    script.add("name", script.stage(COMPUTE, *WORDS), b"../escaped")
    folder = tmp_path / "new" / "shaders"
    trace = script.capture(pcap)
    shader = pcap.json("dump", trace, "--shaders", folder)["shader"]

    assert sorted(path.name for path in folder.parent.rglob("*.*")) == [f"shader-{shader}.glsl",
                                                                        f"shader-{shader}.spv"]
    assert (folder / f"shader-{shader}.spv").read_bytes() == spirv(COMPUTE, *WORDS)
    assert "pc.d" in (folder / f"shader-{shader}.glsl").read_text()
    run("glslangValidator", "-V", "-S", "comp", "-o", tmp_path / "again.spv",
        folder / f"shader-{shader}.glsl")
    assert "cannot make the folder" in pcap("dump", trace, "--shaders", trace / "below", expect=2).stderr


@pytest.mark.parametrize("name", REAL_PROGRAMS)
def test_every_view_of_a_real_program(pcap, real_trace, tmp_path, name):
    trace = real_trace(name)
    info = pcap.json("info", trace)
    result = pcap("dump", trace, "--json", "--draws", "--layouts", "--pipelines", "--shaders", tmp_path)
    values = [json.loads(line) for line in result.stdout.splitlines()]

    assert "cannot be read" not in result.stderr and "no GLSL" not in result.stderr
    assert [value["draw"] for value in values if "draw" in value] == list(range(info["draws"]))
    assert sum(call["name"] == "vkCmdPushConstants"
               for call in pcap.json_lines("dump", trace)) == info["pushes"]
