"""Mapped memory as games use it, on a driver as unkind as a GPU and on a kind one."""

import re

import pytest

from support import BUILD, LAVAPIPE_25, RESHAPED, program, run, words

FRAMES = BUILD / "tests/bench/frames"
SLOW = {"RESHAPED_DISPATCH_US": 3000}
DEVICES = {"lavapipe": (LAVAPIPE_25, {}), "compared": (LAVAPIPE_25, {"PCAP_MEMORY_TRACKING": "compare"}),
           "reshaped": (RESHAPED, {}), "slow": (RESHAPED, SLOW)}
MIB = 2**20


@pytest.fixture(params=DEVICES)
def device(request):
    driver, env = DEVICES[request.param]
    return {"driver": driver, "env": env}


def printed(name, output):
    return [int(value) for value in re.findall(rf"^{name} (\d+)$", output, re.M)]


@pytest.mark.parametrize("seed", range(1, 5))
def test_threads_and_device_write_interleaved_bytes(pcap, round_trip, device, seed, tmp_path):
    trace = round_trip("game_memory", "interleaved", "--seed", seed, result=[], **device)
    assert pcap("info", trace).stderr == ""
    mutated = tmp_path / "mutated.bin"
    run(program("game_memory"), "interleaved", "--seed", seed, "--addend", 77, "--save", mutated, **device)
    assert mutated.read_bytes() != (tmp_path / "result.bin").read_bytes()
    replayed = pcap.readbacks(trace, "--set-push", "addend=77@draw=0", driver=device["driver"])
    assert replayed[-1] == mutated.read_bytes()


def test_no_call_waits_for_work_and_no_write_beside_it_is_lost(round_trip):
    round_trip("game_memory", "held", result=[100, 41, 42], driver=RESHAPED,
               env={"RESHAPED_DISPATCH_US": 1_500_000})


def test_each_result_of_frames_in_flight_is_compared(pcap, round_trip, device):
    trace = round_trip("game_memory", "in_flight", result=[42], **device)
    for draw in range(8):
        pcap("diff", trace, "--set-push", f"addend=5@draw={draw}", "--no-search", driver=device["driver"],
             expect=1)


def test_a_program_that_spins_on_memory_sees_the_devices_writes(round_trip, device):
    round_trip("game_memory", "spin", result=[3, 4], **device)


@pytest.mark.parametrize("scenario", ["late_buffer", "events_in_turn", "reset_event", "reused_input",
                                      "flag_in_array", "early_value"])
def test_less_usual_ways_to_learn_of_progress(round_trip, device, scenario):
    round_trip("progress", scenario, result=[41, 42] if scenario == "late_buffer" else [42], **device)


def test_a_fill_outlasts_the_first_map_of_memory_that_held_an_image(round_trip):
    round_trip("progress", "after_image", result=[42], driver=LAVAPIPE_25)


def test_a_zero_is_not_lost_in_video_memory_that_is_mapped_late(pcap, tmp_path):
    trace = pcap.capture(tmp_path / "trace.pcz", program("progress"), "late_map", driver=RESHAPED,
                         env=SLOW).trace
    assert "first mapped after" in pcap("info", trace).stderr


def test_running_work_sees_a_late_write(pcap, tmp_path):
    saved = tmp_path / "result.bin"
    pcap.capture(tmp_path / "trace.pcz", program("game_memory"), "late_write", "--save", saved,
                 driver=RESHAPED, env={"RESHAPED_DISPATCH_US": 2_000_000})
    assert words(saved.read_bytes())[:2] == [41, 42]


@pytest.mark.parametrize("scenario", ["interleaved", "in_flight", "spin"])
def test_the_program_still_works_after_the_recording_has_ended(pcap, device, scenario, tmp_path):
    trace = tmp_path / "trace.pcz"
    pcap.capture(trace, program("game_memory"), scenario, flags=["--frames", 1], **device)
    assert pcap.json("info", trace)["submits"] == 1


def test_maps_fail_only_where_they_would_alone(round_trip):
    round_trip("game_memory", "tight_maps", result=[1, 2, 3], driver=RESHAPED,
               env={"RESHAPED_MAP_BUDGET": 96 * 4096})


def test_memory_is_freed_only_after_the_layers_own_work_on_it(round_trip):
    round_trip("game_memory", "free_beside", result=[42], driver=RESHAPED,
               env={"RESHAPED_DISPATCH_US": 50_000})


def test_descriptors_that_are_copied_from_a_long_array_are_followed(pcap, round_trip, device):
    trace = round_trip("game_memory", "copied_slots", result=[], **device)
    pcap("diff", trace, "--set-push", "addend=3@draw=0", "--no-search", driver=device["driver"], expect=1)


@pytest.mark.parametrize("limit", [5, 2])
def test_a_frame_has_its_reference_though_its_copy_ends_after_the_present(pcap, display, limit, tmp_path):
    trace = tmp_path / "trace.pcz"
    pcap.capture(trace, BUILD / "samples/mesh", "--window", "--frames", 5, flags=["--frames", limit],
                 driver=RESHAPED, env=display | {"RESHAPED_FENCE_LAG_US": 50_000})
    outputs = pcap.verify(trace, driver=RESHAPED)["outputs"]
    assert [output["matches_reference"] for output in outputs] == [True] * limit


def test_memory_that_is_never_mapped_is_never_touched(pcap, tmp_path):
    result = pcap("capture", "-o", tmp_path / "trace.pcz", "--", program("game_memory"), "unmapped",
                  driver=RESHAPED, env={"RESHAPED_COUNT_TOUCHES": 1})
    assert set(printed("touched_bytes", result.stdout) + printed("mapped_bytes", result.stdout)) == {0}


def test_video_memory_that_is_mapped_late_is_doubted(pcap, tmp_path):
    trace = tmp_path / "trace.pcz"
    pcap.capture(trace, program("game_memory"), "unmapped", "--map", driver=RESHAPED)
    assert "first mapped after" in pcap("info", trace).stderr


@pytest.mark.parametrize("flags", [[], ["--store"]], ids=["load", "store"])
def test_a_frame_touches_little_of_uncached_memory(pcap, flags, tmp_path):
    trace = tmp_path / "trace.pcz"
    result = pcap("capture", "-o", trace, "--", FRAMES, "uncached", "--count", 1, *flags, driver=RESHAPED,
                  env={"RESHAPED_COUNT_TOUCHES": 1})
    first, *later = printed("touched_bytes", result.stdout)
    assert first >= 256 * MIB and 0 < max(later) < MIB
    pcap.verify(trace, driver=RESHAPED)


def test_of_many_addressed_buffers_only_those_that_change_are_outputs(pcap, device, tmp_path):
    trace = tmp_path / "trace.pcz"
    pcap.capture(trace, FRAMES, "addressed", "--buffers", 2000, "--places", 4, "--count", 2, **device)
    # Five frames of ten stores and one result.
    assert pcap.json("info", trace)["readbacks"] == 55
    pcap.verify(trace, driver=device["driver"])
    pcap("diff", trace, "--set-push", "addend=9@draw=13", "--no-search", driver=device["driver"], expect=1)


@pytest.mark.parametrize("workload", [["bindless", "--buffers", 500], ["overlapped", "--busy-us", 100]],
                         ids=["bindless", "overlapped"])
def test_frames_of_a_game_replay(pcap, device, workload, tmp_path):
    trace = tmp_path / "trace.pcz"
    env = {**device["env"], **({"RESHAPED_DISPATCH_US": 50} if device["env"] == SLOW else {})}
    pcap.capture(trace, FRAMES, *workload, driver=device["driver"], env=env)
    pcap.verify(trace, driver=device["driver"])
