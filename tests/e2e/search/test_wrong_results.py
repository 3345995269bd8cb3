"""A wrong result never passes, and neither does one that was not compared."""

import random
import struct

import pytest

from replay_support import tampered
from support import LAVAPIPE_25, program, run, sample, words
from wayward_support import WAYWARD, frames_of_draws, random_work, spoil, verdict_case

BOTH = ["--driver", LAVAPIPE_25, "--driver", WAYWARD]
BUILDS = ["--drivers", LAVAPIPE_25, WAYWARD]


@pytest.fixture
def work(captured):
    return lambda *arguments, **options: captured(*random_work(*arguments), driver=LAVAPIPE_25, **options)


def assert_is_caught(pcap, capture, draw):
    frame = frames_of_draws(capture)[draw]
    replay = pcap.json("replay", capture.trace, "--verify", driver=WAYWARD, env=spoil(draw), expect=1)
    assert min(output["frame"] for output in replay["outputs"] if not output["matches_reference"]) == frame
    pcap("diff", capture.trace, *BOTH, "--no-search", "--frames", frame, env=spoil(draw), expect=1)
    bisected = pcap.json("bisect", capture.trace, *BUILDS, "--no-search", env=spoil(draw))
    assert bisected["first_bad"] == str(WAYWARD)


@pytest.mark.parametrize("seed", range(12))
def test_a_wrong_result_anywhere_in_a_random_program_is_caught(pcap, work, seed):
    capture = work("--seed", seed)
    draw = random.Random(seed).randrange(len(frames_of_draws(capture)))
    assert run(*random_work("--seed", seed), driver=WAYWARD, env=spoil(draw)).stdout != capture.stdout
    pcap.verify(capture.trace, driver=WAYWARD)
    assert_is_caught(pcap, capture, draw)


@pytest.mark.parametrize("kind", ["staged", "stamped", "fetched", "polled", "copied"])
def test_the_last_result_of_each_kind_is_caught(pcap, work, kind):
    capture = work("--kind", kind, "--in-flight", 3)
    pcap.verify(capture.trace, driver=LAVAPIPE_25)
    assert_is_caught(pcap, capture, len(frames_of_draws(capture)) - 1)


def test_a_result_in_a_very_large_buffer_has_a_reference(pcap, work):
    capture = work("--kind", "large", "--large", 80, "--in-flight", 1, "--frames", 1)
    pcap("replay", capture.trace, "--verify", driver=WAYWARD, env=spoil(0), expect=1)


def test_outputs_with_no_reference_do_not_pass(pcap, work):
    trace = work("--frames", 12, env={"PCAP_REFERENCE_BUDGET": 4096}).trace
    replay = pcap.json("replay", trace, "--verify", driver=LAVAPIPE_25, expect=2)
    unchecked = [output["name"] for output in replay["outputs"] if output["matches_reference"] is None]
    assert 0 < replay["unchecked"] == len(unchecked) < len(replay["outputs"])
    assert replay["matches_reference"] is None
    assert unchecked[0] in pcap("replay", trace, "--verify", driver=LAVAPIPE_25, expect=2).stderr
    for command in (["replay", trace, "--verify"], ["diff", trace]):
        pcap(*command, driver=LAVAPIPE_25, expect=2)
        pcap(*command, "--allow-unchecked", driver=LAVAPIPE_25)


def test_a_doubt_that_references_do_not_settle_does_not_pass(pcap, captured):
    trace = captured(program("host_writes"), "imported_twice", driver=LAVAPIPE_25).trace
    for command, otherwise in ((["replay", trace, "--verify"], 0), (["diff", trace, *BOTH], 0),
                               (["bisect", trace, *BUILDS], 1)):
        assert "not compared: results that" in pcap(*command, driver=LAVAPIPE_25, expect=2).stderr
        pcap(*command, "--allow-unchecked", driver=LAVAPIPE_25, expect=otherwise)


@pytest.mark.parametrize(("reference", "code"), [("hash", 0), ("none", 2)])
def test_matching_references_settle_a_doubt_of_the_input(pcap, work, tmp_path, reference, code):
    trace = work(flags=["--reference", reference]).trace
    doubted = tampered(trace, tmp_path, "doubt", "pcapTraceEnd", "vkQueueSubmit had a link that is unknown")
    assert ("not compared" in pcap("diff", doubted, *BOTH, expect=code).stderr) == (code == 2)


def test_a_host_image_copy_has_a_reference(pcap, captured):
    trace = captured(program("features"), "host_image_copy", driver=LAVAPIPE_25).trace
    assert [output["matches_reference"] for output in pcap.verify(trace, driver=LAVAPIPE_25)["outputs"]] == [
        True, True]


def test_queries_are_outputs_with_numbers_of_their_own(pcap, work, tmp_path):
    outputs = pcap.verify(work("--seed", 3).trace, "--out", tmp_path, driver=LAVAPIPE_25)["outputs"]
    for kind in ("query", "readback"):
        names = [output["name"] for output in outputs if output["name"].startswith(kind)]
        assert names and names == [f"{kind}-{number:06}" for number in range(len(names))]
    # The triangle covers half of a square of 12 pixels, give or take its diagonal.
    assert struct.unpack("<Q", (tmp_path / "query-000000.bin").read_bytes())[0] in (66, 78)
    pcap("diff", work("--seed", 3).trace, tmp_path, driver=LAVAPIPE_25)


def test_a_trimmed_frame_keeps_its_own_late_outputs(pcap, work, tmp_path):
    trace = work("--seed", 3, "--in-flight", 3, "--frames", 6).trace
    pcap("trim", trace, "--frames", 2, "-o", tmp_path / "frame.pcz", driver=LAVAPIPE_25)
    hashes = {output["hash"] for output in pcap.verify(tmp_path / "frame.pcz", driver=LAVAPIPE_25)["outputs"]}
    wanted = {output["hash"] for output in pcap.verify(trace, "--frames", 2, driver=LAVAPIPE_25)["outputs"]}
    assert wanted <= hashes


@pytest.mark.parametrize(("flags", "results"), [([], [5]), (["--map"], [5, 9])], ids=["never", "afterwards"])
def test_a_buffer_is_an_output_only_if_the_program_maps_it(pcap, captured, flags, results):
    trace = captured(*verdict_case("unmapped", *flags)).trace
    assert [words(data)[0] for data in pcap.readbacks(trace, "--verify")] == results


def test_a_result_outlives_its_buffer_and_keeps_its_frame(pcap, captured):
    trace = captured(*verdict_case("unmapped", "--rebind", "--map")).trace
    assert [words(data)[0] for data in pcap.readbacks(trace, "--verify", "--frames", 0)] == [9]


def test_a_result_in_the_place_of_a_timestamp_is_compared_or_doubted(pcap, captured):
    later = captured(*verdict_case("over_timestamp", "--later")).trace
    assert [words(data) for data in pcap.readbacks(later, "--verify")] == [[0, 0], [5, 5]]
    at_once = captured(*verdict_case("over_timestamp")).trace
    assert "may write over timestamps" in pcap("replay", at_once, "--verify", expect=2).stderr


@pytest.mark.parametrize("command", [["replay", "--verify"], ["diff"]], ids=["replay", "diff"])
def test_frames_that_the_trace_lacks_are_named(pcap, work, command):
    result = pcap(*command, work("--frames", 6).trace, "--frames", "1,999", driver=LAVAPIPE_25)
    assert "frame 999, past the end of the trace's 6 frames" in result.stderr
    assert pcap(*command, work("--frames", 6).trace, "--frames", "1,5-", driver=LAVAPIPE_25).stderr == ""


def test_a_mutation_that_reaches_no_compared_draw_is_named(pcap, work):
    trace = work("--kind", "small", "--in-flight", 1, "--frames", 4).trace
    command = ["diff", trace, "--set-push", "addend=77@frame=3", "--driver", LAVAPIPE_25]
    assert "reaches no executed draw" in pcap(*command, "--frames", 0).stderr
    assert "reaches no" not in pcap(*command, "--frames", 3, expect=1).stderr


def test_the_last_line_says_how_far_a_cut_trace_got(pcap, captured, tmp_path):
    trace = tampered(captured(sample("ranges")).trace, tmp_path, "cut", "vkDestroyDevice")
    last = pcap("replay", trace, "--verify").stdout.splitlines()[-1]
    assert "cut short" in last and f"{pcap.json('info', trace)['draws']} draws" in last
