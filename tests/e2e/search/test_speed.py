"""replay --measure and bisect --slower. Exact times come from test drivers with a clock of their own."""

import json
import shutil

import pytest

from faulty_support import faulty
from scenarios import BROKEN_BY_PROGRAM, CANNOT_RUN, COMMANDS, UNVALIDATED
from support import LAVAPIPE_26, RESHAPED, program, sample

CLOCKED = faulty("clocked")
# The seconds of each draw in a frame of chores, on that clock.
DRAWS = [1, 60, 40, 1, 7, 2]


@pytest.fixture(scope="module")
def chores(captured):
    return captured(program("chores"), driver=faulty("even")).trace


def pipeline_of(pcap, trace, draw):
    return pcap.json("dump", trace, "--draws", draw)["pipeline"]


def builds(folder, *faults):
    return [str(shutil.copytree(faulty(fault).parent, folder / f"build-{number}"))
            for number, fault in enumerate(faults)]


def test_frames_passes_and_draws_get_their_own_times(pcap, chores, tmp_path):
    result = pcap.json("replay", chores, "--measure", "--frames", "1,3", "--repeat", 5, "--verify",
                       "--timeline", tmp_path / "timeline.json", driver=CLOCKED)
    assert [(each["frame"], round(each["gpu_ms"])) for each in result["timing"]] == [(1, 111000), (3, 111000)]
    assert all(0 < each["cpu_spread"]["min"] <= each["cpu_ms"] <= each["cpu_spread"]["max"]
               for each in result["timing"])
    assert result["timing_summary"]["repeats"] == 5
    assert round(result["timing_summary"]["all_frames"]["gpu_ms"]) == 222000

    dearest = result["dearest"]
    assert {each["first_draw"]: round(each["gpu_ms"] / 1000) for each in dearest["draws"]} == {
        6 * frame + draw: seconds for frame in (1, 3) for draw, seconds in enumerate(DRAWS)}
    assert [(each["pipeline"], round(each["gpu_ms"] / 1000)) for each in dearest["pipelines"]] == [
        (pipeline_of(pcap, chores, draw), seconds) for draw, seconds in ((1, 120), (2, 80), (3, 20), (0, 2))]
    assert {(each["what"], round(each["gpu_ms"])) for each in dearest["passes"]} == {
        ("pass 0 of frame 1: draws 9-11", 10000), ("pass 0 of frame 3: draws 21-23", 10000)}

    events = json.loads((tmp_path / "timeline.json").read_text())["traceEvents"]
    slices = [each for each in events if each["ph"] == "X"]
    tracks = {event["args"]["name"]: [each for each in slices if each["tid"] == event["tid"]]
              for event in events if event["name"] == "thread_name"}
    assert [each["name"] for each in tracks["frames"]] == ["frame 1", "frame 3"]
    assert [(round(each["ts"] / 1e6), round(each["dur"] / 1e6)) for each in tracks["passes"]] == [
        (101, 10), (212, 10)]
    assert [round(each["dur"] / 1e6) for each in tracks["draws"] if each["dur"] > 0] == DRAWS * 2


def test_the_text_leads_with_medians_and_the_dearest_work(pcap, chores):
    text = pcap("replay", chores, "--measure", driver=CLOCKED).stdout
    assert "Timed 4 frames, 3 times" in text and "111000.0 ms to 111000.0 ms" in text
    assert f"54.1%  pipeline {pipeline_of(pcap, chores, 1)}: 4 draws" in text


# The last lap takes the outputs again, so --verify shows that it began from the same state.
def test_repeats_restore_the_state(pcap, captured, driver):
    result = pcap.verify(captured(program("chores"), driver=driver).trace, "--measure", driver=driver)
    assert [each["frame"] for each in result["timing"]] == [0, 1, 2, 3]
    assert all(each["cpu_ms"] > 0 and each["gpu_ms"] > 0 for each in result["timing"])


@pytest.mark.parametrize("name", [name for name in COMMANDS if name not in UNVALIDATED])
def test_timestamps_change_no_output_and_break_no_rule(pcap, captured, display, name):
    driver = RESHAPED if "lavapipe26" in CANNOT_RUN.get(name, []) else LAVAPIPE_26
    trace = captured(*COMMANDS[name], driver=driver, env=display).trace
    result = pcap.json("replay", trace, "--measure", "--repeat", 1, "--validate", driver=driver)
    assert all(output["matches_reference"] is not False for output in result["outputs"])
    assert {message["id"] for message in result["validation"]} <= {BROKEN_BY_PROGRAM.get(name)}
    assert [each["frame"] for each in result["timing"]] == list(range(result["frames"]))


@pytest.mark.parametrize("mode", ["secondaries", "subpasses", "dynamic", "suspended", "multiview", "query",
                                  "conditional", "resubmitted"])
def test_every_kind_of_pass_is_timed_with_all_its_draws(pcap, stripes, mode):
    trace = stripes("--mode", mode, driver=LAVAPIPE_26)
    result = pcap.verify(trace, "--measure", "--repeat", 1, "--validate", driver=LAVAPIPE_26)
    assert result["validation"] == []
    assert sum(each["draws"] for each in result["dearest"]["passes"]) == result["draws"] != 0


def test_a_queue_with_no_timestamps_gives_no_device_time(pcap, captured):
    trace = captured(*COMMANDS["discrete.ownership"], driver=RESHAPED).trace
    result = pcap.json("replay", trace, "--measure", driver=RESHAPED)
    assert {each["gpu_ms"] is None for each in result["timing"]} == {True, False}
    assert result["timing_summary"]["all_frames"]["gpu_ms"] is None
    refusal = pcap("bisect", trace, "--slower", 10**6, "--drivers", RESHAPED, RESHAPED, expect=2).stderr
    assert "could not be timed" in refusal


@pytest.mark.parametrize("name", ["vkcube", "zink", "ffmpeg"])
def test_real_programs_keep_their_outputs(pcap, real_trace, name):
    result = pcap.verify(real_trace(name), "--measure", "--repeat", 1)
    assert len(result["timing"]) == result["frames"] and result["dearest"]["pipelines"]


@pytest.mark.parametrize("way", ["same", "translate"])
def test_traces_with_addresses_can_be_repeated(pcap, captured, way):
    trace = captured(sample("raytraced"), driver=LAVAPIPE_26).trace
    result = pcap.verify(trace, "--measure", "--repeat", 1, "--addresses", way, driver=LAVAPIPE_26)
    assert any("compiles" in warning for warning in result["warnings"]) == (way == "translate")


def test_a_snapshot_is_no_part_of_a_frame(pcap, chores, tmp_path):
    pcap("trim", chores, "--frames", "2-3", "--bake", "-o", tmp_path / "baked.pcz", driver=CLOCKED)
    result = pcap.verify(tmp_path / "baked.pcz", "--measure", driver=CLOCKED)
    assert [round(each["gpu_ms"]) for each in result["timing"]] == [111000] * 2


@pytest.mark.parametrize("first_slow", [1, 4])
def test_slower_names_the_build_and_the_pipeline(pcap, chores, tmp_path, first_slow):
    drivers = builds(tmp_path, *["clocked"] * first_slow, *["clocked_slow"] * (5 - first_slow))
    # The frames are 10.8% slower, and the pipeline 20%.
    result = pcap.json("bisect", chores, "--slower", 15, "--frames", 0, "--drivers", *drivers,
                       "--report", tmp_path / "out.html")
    assert (result["last_good"], result["first_bad"]) == (drivers[first_slow - 1], drivers[first_slow])
    assert result["certain"] and result["pipeline"] == pipeline_of(pcap, chores, 1)
    assert (round(result["culprit"]["percent"]), round(result["slowdown"]["percent"])) == (20, 11)
    for text in (result["markdown"], (tmp_path / "out.html").read_text()):
        assert f"gets slower with build {first_slow + 1} of 5" in text
        assert f"pipeline {result['pipeline']}:" in text


@pytest.mark.parametrize(("newest", "percent"), [("clocked", 1), ("clocked_slow", 25)])
def test_slower_accuses_no_build_within_the_limit(pcap, chores, tmp_path, newest, percent):
    drivers = builds(tmp_path, "clocked", newest, "clocked")
    (tmp_path / "build-2/libfaulty.so").write_text("no library")
    text = pcap("bisect", chores, "--slower", percent, "--drivers", *drivers, expect=1).stdout
    assert text.startswith("No slowdown to search for") and "skipped" in text


def test_slower_says_when_the_noise_allows_no_answer(pcap, chores, tmp_path):
    result = pcap.json("bisect", chores, "--slower", 10, "--rounds", 8, "--frames", 0, "--drivers", CLOCKED,
                       faulty("clocked_noisy"), env={"FAULTY_TOKEN": tmp_path / "token"}, expect=2)
    assert result["first_bad"] is None and not result["certain"]
    assert (result["builds"][1]["state"], result["builds"][1]["rounds"]) == ("undecided", 8)


@pytest.mark.parametrize(("arguments", "message"), [
    ("replay --repeat 2", "go with --measure"),
    ("replay --measure --repeat 0", "--repeat takes a number from 1"),
    ("replay --measure --loop 2", "--repeat loops the frames"),
    ("replay --measure --frames 4", "matches nothing"),
    ("replay --measure --timeline absent/out.json", "there is no folder absent"),
    ("bisect --slower 0", "a percentage above 0"),
    ("bisect --slower 5 --all", "nor with --all"),
    ("bisect --slower 5 --rounds 5", "--rounds takes a number from 6"),
    ("bisect --slower 5 --frames 4", "matches nothing"),
    ("bisect --frames 1", "go with --slower"),
])
def test_options_that_make_no_sense_are_refused(pcap, chores, arguments, message):
    command, *options = arguments.split()
    drivers = ["--drivers", CLOCKED, CLOCKED] if command == "bisect" else []
    assert message in pcap(command, chores, *options, *drivers, expect=2).stderr
