"""Mutations of updates, ranges, specialization constants and shaders."""

import re

import pytest

from mutation_support import FORMS, PROBE, TILES, compiled, draws, edited, logged, pictures, refusal
from support import LAVAPIPE_25, ROOT

FRAGMENT_SOURCE = (ROOT / "tests/programs/mutate/tiles.frag").read_text()


@pytest.fixture(scope="module")
def tiles(captured):
    return captured(TILES).trace


def weights(pcap, trace):
    return [draw["push"]["fragment"]["weights"] for draw in draws(pcap, trace)]


# In each submit, the third tile's draw is the one that the update of a weight belongs to.
@pytest.mark.parametrize("mutation, source", [
    (["--push-offset", "+4@stage=fragment@draw=2-3,6-7,10-11"], ["--weight-offset", 52]),
    (["--push-offset", "=32@stage=fragment"], ["--weight-offset", 32]),
    (["--push-offset", "-4@stage=fragment@draw=2-3,6-7,10-11"], ["--weight-offset", 44]),
    (["--push-size", "+4@stage=fragment@draw=2-3,6-7,10-11"], ["--weight-size", 8]),
    (["--drop-push", "fragment@draw=2-3,6-7,10-11"], ["--no-weight"]),
    (["--spec", "gain=0.25"], ["--gain", 0.25]),
    (["--spec", "12=default"], ["--default-gain"]),
])
def test_replay_is_what_the_changed_source_draws(pcap, captured, driver, mutation, source):
    expected = pictures(*source, driver=driver)
    assert expected != pictures(driver=driver)
    assert pcap.readbacks(captured(TILES, driver=driver).trace, *mutation, driver=driver) == expected


def test_a_range_is_what_the_changed_source_gives(pcap, captured, tiles):
    """lavapipe hands a shader only the bytes in range, so one that is too short changes the picture."""
    good, faulty = pictures(), pictures("--range-size", 16)
    assert good != faulty
    assert pcap.readbacks(tiles, "--range", "fragment=32:16", "--allow-invalid") == faulty
    assert pcap.readbacks(captured(TILES, "--range-size", 16).trace, "--range", "fragment=32:32") == good


def test_mutations_are_judged_together(pcap, tiles, tmp_path):
    widen = ["--range", "vertex+fragment=0:64"]
    assert "VUID-vkCmdPushConstants-offset-01796" in refusal(pcap, tiles, tmp_path, *widen)
    assert pcap.readbacks(tiles, *widen, "--push-stages", "Vertex+Fragment") == pictures()


def test_a_range_changes_in_all_compatible_layouts(pcap, captured, tmp_path):
    trace = captured(PROBE, "sets").trace
    first = pcap.json_lines("dump", trace, "--layouts")[0]["layout"]
    result = pcap("edit", trace, "--range", f"compute=0:60@layout={first}", "-o", tmp_path / "out.pcz")
    assert "change alike" in result.stderr
    assert len(re.findall(r"size\W+60\b", pcap("dump", tmp_path / "out.pcz").stdout)) == 2
    assert logged(pcap, tmp_path / "out.pcz") == logged(pcap, trace)


@pytest.mark.parametrize("form", ["plain", "secondaries", "push2"])
def test_an_update_is_changed_for_its_draw_alone(pcap, captured, tmp_path, form):
    flags, driver = FORMS[form]
    trace = captured(TILES, *flags, driver=driver).trace
    expected = [draw["push"] for draw in draws(pcap, trace)]
    expected[7]["vertex"] = expected[6]["vertex"]
    result = edited(pcap, trace, tmp_path, "--drop-push", "all@draw=7")
    assert [draw["push"] for draw in draws(pcap, result)] == expected


def test_later_draws_get_back_what_a_changed_update_gave_them(pcap, tiles, tmp_path):
    expected = weights(pcap, tiles)
    expected[6] = [1, 0.25, 0.5]
    result = edited(pcap, tiles, tmp_path, "--push-offset", "+4@draw=6@stage=fragment")
    assert weights(pcap, result) == expected


@pytest.mark.parametrize("mutation, rule", [
    (["--push-offset", "+16@stage=fragment"], "VUID-vkCmdPushConstants-offset-01795"),
    (["--push-offset", "+2"], "VUID-vkCmdPushConstants-offset-00368"),
    (["--push-size", "0"], "VUID-vkCmdPushConstants-size-arraylength"),
    (["--push-stages", "vertex+fragment"], "VUID-vkCmdPushConstants-offset-01795"),
    (["--push-stages", "none"], "VUID-vkCmdPushConstants-stageFlags-requiredbitmask"),
    (["--drop-push", "all@draw=4"], "VUID-vkCmdDraw-None-08601"),
    (["--range", "fragment=32:1000"], "VUID-VkPushConstantRange-size-00298"),
    (["--range", "fragment=none"], "VUID-VkGraphicsPipelineCreateInfo-layout-07987"),
])
def test_a_broken_rule_is_refused_unless_allowed(pcap, tiles, tmp_path, mutation, rule):
    message = refusal(pcap, tiles, tmp_path, *mutation)
    assert rule in message and "--allow-invalid" in message
    assert rule in pcap("replay", tiles, *mutation, expect=2).stderr
    allowed = pcap("edit", tiles, *mutation, "--allow-invalid", "-o", tmp_path / "out.pcz")
    assert rule in allowed.stderr
    assert rule in pcap("check", tmp_path / "out.pcz", expect=1).stdout


def test_a_rule_that_the_trace_broke_before_is_no_reason_to_refuse(pcap, captured, tmp_path):
    trace = captured(TILES, "--range-size", 16).trace
    assert pcap.json("check", trace, expect=1)["findings"]
    result = edited(pcap, trace, tmp_path, "--set-push", "x=0@draw=5")
    assert draws(pcap, result)[5]["push"]["vertex"]["x"] == 0


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("scope, first, last", [("", 0, 11), ("@draw=5-6", 5, 6)])
def test_a_constant_is_what_the_changed_source_gives(pcap, captured, form, scope, first, last):
    flags, driver = FORMS[form]
    source_flags = [flag for flag in flags if flag != "--destroy-layout"]
    expected = pictures(*source_flags, "--gain", 0.25, "--first", first, "--last", last, driver=driver)
    trace = captured(TILES, *flags, driver=driver).trace
    assert pcap.readbacks(trace, "--spec", f"gain=0.25{scope}", driver=driver) == expected


def test_a_pipeline_scope_spares_others_that_share_its_libraries(pcap, captured):
    trace = captured(TILES, "--libraries", driver=LAVAPIPE_25).trace
    used = draws(pcap, trace)[0]["pipeline"]
    for pipeline, source in [(used, ["--gain", 0.25]), (used - 1, [])]:
        replayed = pcap.readbacks(trace, "--spec", f"gain=0.25@pipeline={pipeline}", driver=LAVAPIPE_25)
        assert replayed == pictures(*source, driver=LAVAPIPE_25)


def test_constants_are_typed_from_the_shader(pcap, captured):
    trace = captured(PROBE, "sets").trace
    assert logged(pcap, trace, "--spec", "steps=-0x10", "--spec", "4=TRUE")[13:15] == [-32, 1]
    assert logged(pcap, trace, "--spec", "steps=default")[13:15] == [4, 0]


def test_a_stage_scope_picks_among_constants_with_one_id(pcap, tiles, tmp_path):
    assert "bands is an int in the fragment stage" in refusal(pcap, tiles, tmp_path, "--spec", "10=0.5")
    spec = draws(pcap, edited(pcap, tiles, tmp_path, "--spec", "10=0.5@stage=vertex"))[0]["spec"]
    assert (spec["vertex"]["height"], spec["fragment"]["bands"]) == (0.5, 3)


def fragment_shader(pcap, trace, folder):
    """The error for an unknown shader lists the known ones."""
    any_shader = compiled(FRAGMENT_SOURCE, folder / "any.frag")
    message = refusal(pcap, trace, folder, "--replace-shader", f"999={any_shader}")
    return re.search(r"([\w.]+) \(fragment\)", message).group(1)


@pytest.mark.parametrize("form", ["plain", "inline-code", "libraries", "shader-objects"])
@pytest.mark.parametrize("scope, first, last", [("", 0, 11), ("@frame=2", 8, 11)])
def test_a_replaced_shader_runs(pcap, captured, tmp_path, form, scope, first, last):
    flags, driver = FORMS[form]
    trace = captured(TILES, *flags, driver=driver).trace
    green = compiled(FRAGMENT_SOURCE.replace("tint.rgb", "vec3(0, 1, 0)"), tmp_path / "green@2x.frag")
    mutation = f"{fragment_shader(pcap, trace, tmp_path)}={green}{scope}"
    expected = pictures(*flags, "--green", "--first", first, "--last", last, driver=driver)
    assert pcap.readbacks(trace, "--replace-shader", mutation, driver=driver) == expected


def test_a_shader_that_cannot_take_the_place_is_refused(pcap, tiles, tmp_path):
    shader = fragment_shader(pcap, tiles, tmp_path)
    compute = compiled("#version 450\nvoid main() {}", tmp_path / "other.comp")
    too_long = compiled(FRAGMENT_SOURCE.replace("offset = 32", "offset = 48"), tmp_path / "long.frag")
    cut = tmp_path / "cut.spv"
    cut.write_bytes(too_long.read_bytes()[:200])
    for path, expected in [(tmp_path / "missing.spv", "missing.spv"), (cut, "pCode-08737"),
                           (tmp_path / "long.frag", "glslangValidator"),
                           (compute, "pName-00707"), (too_long, "layout-10069")]:
        assert expected in refusal(pcap, tiles, tmp_path, "--replace-shader", f"{shader}={path}")


def test_a_shader_that_cannot_be_parsed_leaves_offsets(pcap, tiles, tmp_path):
    cut = tmp_path / "cut.spv"
    cut.write_bytes(compiled(FRAGMENT_SOURCE, tmp_path / "whole.frag").read_bytes()[:202 * 4])
    shader = fragment_shader(pcap, tiles, tmp_path)
    broken = edited(pcap, tiles, tmp_path, "--replace-shader", f"{shader}={cut}", "--allow-invalid")
    by_name = refusal(pcap, broken, tmp_path, "--set-push", "tint=0,1,0,1")
    assert f"shader {shader} cannot be parsed" in by_name and "by offset" in by_name
    assert "cannot be parsed" in refusal(pcap, broken, tmp_path, "--spec", "gain=1")
    for rewrite in ["shift=16", "to-ubo", "bake-spec"]:
        assert "cannot be rewritten" in refusal(pcap, broken, tmp_path, "--rewrite", rewrite)
    pcap("edit", broken, "--set-push", "32:vec4=0,1,0,1", "-o", tmp_path / "out.pcz")


@pytest.mark.parametrize("option, text, expected", [
    ("--push-offset", "left", "write +16, -4 or =32"),
    ("--push-offset", "-4", "would start at -4"),
    ("--push-size", "-64", "would have -32 bytes"),
    ("--push-stages", "vertex+pixels", "'pixels' is no stage"),
    ("--drop-push", "compute", "there are updates for fragment (bytes 32-63"),
    ("--drop-push", "fragment@draw=1", "there are updates for vertex"),
    ("--range", "fragment=64", "OFFSET:SIZE"),
    ("--range", "compute=0:16", "@layout=ID adds one"),
    ("--spec", "gian=2", "the nearest are gain (float, id 12)"),
    ("--spec", "13=2", "gain (float, id 12)"),
    ("--spec", "gain=1,2", "'1,2' is no float"),
    ("--spec", "gain=1@draw=12", "the trace has 12 draws (0-11)"),
    ("--spec", "gain=1@draw=0@frame=2", "there are draw 0 (frame 0"),
    ("--replace-shader", "fixed.spv", "as in 7=fixed.spv"),
])
def test_bad_input_says_what_would_work(pcap, tiles, tmp_path, option, text, expected):
    assert expected in refusal(pcap, tiles, tmp_path, option, text)
