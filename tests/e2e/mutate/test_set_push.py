"""--set-push: names, offsets, types and scopes."""

import pytest

from mutation_support import FORMS, PROBE, TILES, draws, edited, logged, pictures, refusal, validation
from support import LAVAPIPE_25, sample

# What the probe logs at each of its two dispatches; between them another shader logs `count`.
SEEN = [1, 2, 3, 4, 5, 7, 6, 8, 9, 10, 11, 12, 13, 10, 0, 99]


@pytest.fixture(scope="module")
def tiles(captured):
    return captured(TILES).trace


@pytest.fixture(scope="module")
def probe(captured):
    return captured(PROBE, "sets").trace


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("scope, first, last", [("", 0, 11), ("@draw=5", 5, 5), ("@draw=3-8", 3, 8)])
def test_replay_is_what_the_changed_source_draws(pcap, captured, form, scope, first, last):
    flags, driver = FORMS[form]
    trace = captured(TILES, *flags, driver=driver).trace
    source_flags = [flag for flag in flags if flag != "--destroy-layout"]
    expected = pictures(*source_flags, "--green", "--first", first, "--last", last, driver=driver)
    assert expected != pictures(*flags, driver=driver)
    assert pcap.readbacks(trace, "--set-push", f"tint=0,1,0,1{scope}", driver=driver) == expected


def test_one_draw_of_a_resubmitted_buffer_on_each_driver(pcap, captured, driver):
    trace = captured(TILES, "--secondaries", driver=driver).trace
    expected = pictures("--green", "--first", 6, "--last", 6, driver=driver)
    assert pcap.readbacks(trace, "--set-push", "tint=0,1,0,1@draw=6", driver=driver) == expected


@pytest.mark.parametrize("form", ["plain", "rerecord", "destroyed-layout"])
def test_copies_of_command_buffers_are_valid(pcap, captured, form):
    trace = captured(TILES, *FORMS[form][0]).trace
    mutations = ["--set-push", "tint=0,1,0,1@draw=1,6-", "--spec", "gain=0.5@draw=5"]
    assert validation(pcap, trace, *mutations) == set()


@pytest.mark.parametrize("scope, expected", [
    ("@draw=1,10-", [1, 10, 11]),
    ("@frame=1", [4, 5, 6, 7]),
    ("@frame=1-@draw=0-5", [4, 5]),
    ("@stage=FRAGMENT", range(12)),
    (" @ draw = 2 @stage=frag", [2]),
])
def test_scopes_choose_draws_and_spare_the_rest(pcap, tiles, tmp_path, scope, expected):
    wanted = [draw["push"] for draw in draws(pcap, tiles)]
    for number in expected:
        wanted[number]["fragment"]["tint"] = [0, 1, 0, 1]
    result = edited(pcap, tiles, tmp_path, "--set-push", f"tint=0,1,0,1{scope}")
    assert [draw["push"] for draw in draws(pcap, result)] == wanted


def test_frames_end_at_presents_in_a_program_that_presents(pcap, captured, display):
    trace = captured(sample("mesh"), "--window", "--frames", 3, env=display).trace
    outputs = pcap.json("replay", trace, "--set-push", "tint=0,1,0,1@frame=1", expect=(0, 1))["outputs"]
    changed = [output["name"] for output in outputs if not output["matches_reference"]]
    assert [name for name in changed if name.startswith("frame")] == ["frame-000001"]


def test_pipeline_and_layout_scopes(pcap, probe):
    counter = draws(pcap, probe)[1]["pipeline"]
    assert logged(pcap, probe, "--set-push", f"count=3@pipeline={counter}") == SEEN + [3] + SEEN
    layout = pcap.json_lines("dump", probe, "--layouts")[1]["layout"]
    assert logged(pcap, probe, "--set-push", f"count=3@layout={layout}") == SEEN + [3] + SEEN


@pytest.mark.parametrize("text, changes", [
    ("light.pos[2]=40", {2: 40}),
    ("block.light.pos.y = -1.5f", {1: -1.5}),
    ("light=vec3(.5, 1e-0, 0x10) 0x41200000", {0: 0.5, 1: 1, 2: 16, 3: 10}),
    ("turn=[[20, 21], [22, 23]]", {4: 20, 5: 21, 6: 22, 7: 23}),
    ("turn[1]=22,23", {6: 22, 7: 23}),
    ("turn[0][1]=21", {5: 21}),
    ("count=-7", {8: -7}),
    ("mask=0XFFu", {9: 255}),
    ("weights=3 2 1", {10: 3, 11: 2, 12: 1}),
    ("12:f32=0.5", {3: 0.5}),
    ("0x28:F32=0.5,0.25", {10: 0.5, 11: 0.25}),
    ("37:u8=1", {9: 266}),
    ("32:ivec2=-1,2", {8: -1, 9: 2}),
])
def test_members_and_offsets(pcap, probe, text, changes):
    changed = [changes.get(index, value) for index, value in enumerate(SEEN)]
    assert logged(pcap, probe, "--set-push", f"{text}@draw=0") == changed + [9] + SEEN


def test_narrow_and_wide_members_leave_their_neighbours(pcap, captured):
    trace = captured(PROBE, "narrow", driver=LAVAPIPE_25).trace
    mutations = ["--set-push", "signedTiny=-128@draw=0", "--set-push", "little=0.25@draw=1",
                 "--set-push", "wide=1e3@draw=1", "--spec", "factor=0.5"]
    assert logged(pcap, trace, *mutations, driver=LAVAPIPE_25) == [1, -128, 3, 2, 1, -2, 0.25, 500]


def test_later_mutations_act_on_earlier_ones(pcap, probe):
    seen = logged(pcap, probe, "--set-push", "weights=0,0,0", "--rewrite", "shift=16",
                  "--set-push", "60:f32=7@draw=2", "--rewrite", "to-ubo")
    assert (seen[10:13], seen[27:30]) == ([0, 0, 0], [0, 7, 0])


def test_a_value_for_unset_bytes_does_not_reach_other_draws(pcap, captured):
    trace = captured(PROBE, "sets", "--unset").trace
    seen = logged(pcap, trace, "--set-push", "weights=5,6,7@draw=0")
    assert (seen[10:13], seen[27:30]) == ([5, 6, 7], [0, 0, 0])


def test_a_stage_scope_settles_an_ambiguous_name(pcap, tiles, tmp_path):
    message = refusal(pcap, tiles, tmp_path, "--set-push", "scale=0.5")
    assert "ambiguous" in message and "@stage=vertex or @stage=fragment" in message
    push = draws(pcap, edited(pcap, tiles, tmp_path, "--set-push", "scale=0.5@stage=Vertex"))[0]["push"]
    assert (push["vertex"]["scale"], push["fragment"]["scale"]) == (0.5, 1)


def test_bytes_that_no_shader_reads_are_pointed_out(pcap, probe, tmp_path):
    result = pcap("edit", probe, "--set-push", "unread=1", "-o", tmp_path / "out.pcz")
    assert "reads these bytes" in result.stderr


@pytest.mark.parametrize("text, expected", [
    ("wieghts=1,2,3", "the nearest are weights (float[3])"),
    ("pos=1,2,3", "the nearest are light.pos (vec3)"),
    ("weights[3]=1", "the nearest are weights (float[3])"),
    ("light.pos=1,2", "takes 3 values, not 2"),
    ("light.power=bright", "'bright' is no float"),
    ("light.power=1e60", "out of the range of float"),
    ("count=1.5", "'1.5' is no int"),
    ("count=-1", "does not fit uint"),
    ("mask", "as in tint=0,1,0,1"),
    ("64=1", "as in 64:f32"),
    ("0:f24=1", "'f24' is no type"),
    ("0:vec3=1", "takes 3 values, not 1"),
    ("96:f32=1", "VUID-vkCmdPushConstants-offset-01795"),
    ("mask=1@draw=3", "the trace has 3 draws (0-2)"),
    ("mask=1@draw=1", "no draw in this scope has a push constant named 'mask'; the nearest are count"),
    ("mask=1@frame=4", "the trace has 1 frame (0)"),
    ("mask=1@pipeline=999", "matches no pipeline; the trace has pipeline "),
    ("mask=1@layout=999", "matches no layout; the trace has layout "),
    ("mask=1@stage=fragment", "the trace has compute"),
    ("mask=1@stage=pixels", "'pixels' is no stage; use vertex"),
    ("mask=1@drow=1", "use @draw=SET"),
    ("mask=1@draw=0@draw=2", "@draw=3,7"),
    ("ma\x1b[2Jsk=1", "'ma\\x1b[2Jsk'"),
])
def test_bad_input_says_what_would_work(pcap, probe, tmp_path, text, expected):
    assert expected in refusal(pcap, probe, tmp_path, "--set-push", text)
