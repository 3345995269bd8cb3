"""A trace that starts with a snapshot, from `capture --start` or `trim --bake`, is as good as a whole one."""

import os
import random

import pytest

from export_support import export
from real_programs import REAL_PROGRAMS, real_program
from scenarios import BROKEN_BY_PROGRAM, CANNOT_RUN, COMMANDS, UNVALIDATED
from support import (ALL_DRIVERS, CURRENT_VALIDATION, LAVAPIPE, LAVAPIPE_25, LAVAPIPE_26, RESHAPED, program,
                     sample, validation_ids, words)

CARRIED = program("carried")
# Each of these is cut at every frame.
EASY_TO_FORGET = {
    **{name: [CARRIED, name] for name in
       ["simulation", "recordings", "signals", "structures", "images", "samples", "occlusion"]},
    "ownership": [program("discrete"), "ownership"],
    "sparse_buffer": [program("sparse"), "buffer"],
    "sparse_images": [program("sparse"), "images"],
}
ON_LAVAPIPE_26 = {
    "heaps": [sample("heaps")],
    "threads": [CARRIED, "threads"],
    **{f"gallery.{form}": [program("gallery"), form] for form in ["sets", "buffers", "heaps"]},
    "by_address.draws": [program("by_address"), "draws"],
    "sharing": [program("sharing"), "consume"],
}
# What they compute holds addresses, or depends on which thread comes first.
UNREPEATABLE = ("pointers.", "concurrency.", "raytraced", "replay_cases.split_addresses",
                "replay_cases.address_in_buffer", "traps.pushed_addresses")


def outputs_from(replay, frame):
    return [(output["frame"] - frame, output["name"].split("-")[0],
             output["hash"]) for output in replay["outputs"]
            if output["frame"] >= frame and not output["name"].startswith("query")]


def replay_cleanly(pcap, name, trace, driver):
    """Its outputs match their references, and the validation layer finds no fault."""
    flags = [] if name in UNVALIDATED else ["--validate"]
    replay = pcap.json("replay", trace, *flags, driver=driver)
    assert [each["name"] for each in replay["outputs"] if each["matches_reference"] is False] == []
    assert [rule["message"][:400] for rule in replay["validation"]
            if rule["id"] != BROKEN_BY_PROGRAM.get(name)] == []
    return replay


def check_late_capture(pcap, name, command, whole, frame, driver, trace, env=None):
    capture = pcap.capture(trace, *command, flags=["--start", frame], driver=driver, env=env, expect=(0, 2))
    if not trace.exists():
        assert "work was waiting for a later signal" in capture.stderr
        return None
    first = pcap.json("info", trace)["snapshot"]["earlier_frames"]
    assert first == frame or f"starts at frame {first}" in capture.stderr
    replay = replay_cleanly(pcap, name, trace, driver)
    if not name.startswith(UNREPEATABLE):
        assert outputs_from(replay, 0) == outputs_from(whole, first)
    return capture


def check_baked(pcap, name, source, whole, frame, driver, trace):
    result = pcap("trim", source, "--bake", "--frames", f"{frame}-", "-o", trace, "--compress", "quick",
                  driver=driver, expect=(0, 2))
    if result.returncode != 0:
        assert "work waits for a later signal" in result.stderr
        return
    baked = replay_cleanly(pcap, name, trace, driver)
    assert [each[1:] for each in outputs_from(baked, 0)] == [each[1:] for each in outputs_from(whole, frame)]


def drivers_of(name):
    """The reshaped driver and one other, which changes from one scenario to the next."""
    if name in ON_LAVAPIPE_26:
        return ["lavapipe26"]
    able = [driver for driver in ALL_DRIVERS if driver not in CANNOT_RUN.get(name, [])]
    others = [driver for driver in able if driver != "reshaped"]
    return [driver for driver in able if driver == "reshaped"] + random.Random(name).sample(others,
                                                                                            others != [])


@pytest.mark.parametrize("name, driver", [(name, driver) for name in COMMANDS | ON_LAVAPIPE_26
                                          for driver in drivers_of(name)])
def test_a_start_at_a_random_frame(pcap, display, tmp_path, name, driver):
    command, manifest = (COMMANDS | ON_LAVAPIPE_26)[name], ALL_DRIVERS[driver]
    source = pcap.capture(tmp_path / "whole.pcz", *command, driver=manifest, env=display).trace
    whole = pcap.json("replay", source, driver=manifest)
    frames = range(1, pcap.json("info", source)["frames"])
    if not frames and not pcap.json("info", source)["presents"]:
        late = pcap.capture(tmp_path / "late.pcz", *command, flags=["--start", 1], driver=manifest,
                            env=display, expect=2)
        assert "nothing was recorded: the program ended after" in late.stderr
    count = 6 if "PCAP_ALL_PAIRS" in os.environ else 1
    for frame in random.Random(name + driver).sample(frames, min(count, len(frames))):
        check_late_capture(pcap, name, command, whole, frame, manifest, tmp_path / f"late{frame}.pcz",
                           display)
        check_baked(pcap, name, source, whole, frame, manifest, tmp_path / f"baked{frame}.pcz")


@pytest.mark.parametrize("name, driver", [
    (name, driver) for name in EASY_TO_FORGET for driver in ["lavapipe26", "reshaped"]
    if (name, driver) != ("ownership",
                          "lavapipe26") and not (name.startswith("sparse") and driver == "reshaped")])
def test_what_is_easy_to_forget(pcap, tmp_path, name, driver):
    command, manifest = EASY_TO_FORGET[name], ALL_DRIVERS[driver]
    source = pcap.capture(tmp_path / "whole.pcz", *command, driver=manifest)
    whole = pcap.verify(source.trace, driver=manifest)
    frames = range(1, pcap.json("info", source.trace)["frames"])
    assert frames
    for frame in frames:
        late = check_late_capture(pcap, name, command, whole, frame, manifest, tmp_path / f"late{frame}.pcz")
        assert late.stdout == source.stdout, "the snapshot disturbed the program"
        assert pcap.verify(late.trace, driver=manifest)["warnings"] == []
        check_baked(pcap, name, source.trace, whole, frame, manifest, tmp_path / f"baked{frame}.pcz")


@pytest.mark.parametrize("name", ["images", "samples", "occlusion", "structures", "signals"])
def test_the_layers_own_work_is_valid(pcap, tmp_path, name):
    def broken_rules(*flags):
        return validation_ids(pcap.capture(tmp_path / "trace.pcz", CARRIED, name, flags=flags,
                                           driver=LAVAPIPE_26, env=CURRENT_VALIDATION))

    assert broken_rules("--start", 4 if name == "structures" else 1) == broken_rules() == set()


def test_swapchain_images_keep_their_content(pcap, display, tmp_path):
    for frame in (1, 7):
        trace = pcap.capture(tmp_path / f"late{frame}.pcz", CARRIED, "presented", flags=["--start", frame],
                             env=display).trace
        replay = replay_cleanly(pcap, "presented", trace, LAVAPIPE)
        assert [output["matches_reference"] for output in replay["outputs"]] == [True] * (12 - frame)
    pcap("trim", trace, "--bake", "--frames", 4, "-o", tmp_path / "baked.pcz")
    assert len(pcap.verify(tmp_path / "baked.pcz")["outputs"]) == 1
    assert pcap.json("info", tmp_path / "baked.pcz")["snapshot"]["earlier_frames"] == 11


@pytest.mark.parametrize("name, driver", [(name, LAVAPIPE) for name in REAL_PROGRAMS]
                         + [(name, RESHAPED) for name in ("vkcube", "ffmpeg")],
                         ids=lambda value: getattr(value, "stem", value))
def test_real_programs(pcap, real_trace, display, tmp_path, name, driver):
    real, frame = real_program(name), random.Random(name).randrange(8, 20)
    trace = pcap.capture(tmp_path / "late.pcz", *real.command, flags=["--start", frame, "--frames", 6],
                         driver=driver, env=real.env | (display if real.windowed else {}),
                         expect=real.exit_code).trace
    assert pcap.json("info", trace)["frames"] == 6
    late = pcap.verify(trace, "--validate", driver=driver, expect=(0, 1))
    whole = pcap.json("replay", real_trace(name, driver), "--validate", "--frames", f"{frame}-{frame + 5}",
                      driver=driver, expect=(0, 1))
    assert {rule["id"] for rule in late["validation"]} <= {rule["id"] for rule in whole["validation"]}
    # The others move by the clock.
    if name in ("vkcube", "ffmpeg", "libplacebo"):
        assert outputs_from(late, 0) == outputs_from(whole, frame)[:len(late["outputs"])]


@pytest.mark.parametrize("name, frame", [("images", 1), ("occlusion", 1), ("structures", 6), ("simulation",
                                                                                              3)])
def test_a_late_trace_is_portable(pcap, captured, name, frame):
    trace = captured(CARRIED, name, flags=["--start", frame], driver=LAVAPIPE_25).trace
    for driver in (LAVAPIPE_26, RESHAPED):
        pcap.verify(trace, driver=driver)


def test_a_late_trace_can_be_checked_mutated_and_trimmed(pcap, captured, tmp_path):
    trace = captured(CARRIED, "simulation", flags=["--start", 3, "--frames", 2]).trace
    assert [words(data)[0] for data in pcap.readbacks(trace)] == [10, 15]
    assert pcap.json("check", trace)["findings"] == []
    assert [words(data)[0] for data in pcap.readbacks(trace, "--set-push", "addend=100@draw=0")] == [106, 111]
    pcap("trim", trace, "--frames", 1, "-o", tmp_path / "trimmed.pcz")
    assert words(pcap.readbacks(tmp_path / "trimmed.pcz")[-1])[0] == 15


def test_one_baked_frame_of_a_simulation_holds_one_step(pcap, captured, tmp_path):
    trace = captured(CARRIED, "simulation", "--frames", 600).trace
    assert len(pcap.json("trim", trace, "--frames", 599, "-o", tmp_path / "plain.pcz")["draws"]) > 600
    baked = pcap.json("trim", trace, "--frames", 599, "--bake", "-o", tmp_path / "baked.pcz")
    assert (baked["frames"], baked["draws"], baked["readbacks"]) == ([599], [1198, 1199], [599])
    assert "llvmpipe" in baked["baked_on"] and baked["baked_on"] in baked["markdown"]
    assert pcap.json("info", tmp_path / "baked.pcz")["draws"] == 2
    pcap.verify(tmp_path / "baked.pcz")
    assert words(pcap.readbacks(tmp_path / "baked.pcz")[0])[0] == sum(range(601))


def test_contents_from_another_driver_are_named(pcap, captured, tmp_path):
    trace, baked = captured(CARRIED, "simulation").trace, tmp_path / "baked.pcz"
    result = pcap("trim", trace, "--frames", 4, "--bake", "--driver", ALL_DRIVERS["swiftshader"], "-o", baked)
    assert "SwiftShader" in result.stdout and "a fault of that driver" in result.stdout
    assert "baked on SwiftShader" in pcap("info", baked).stdout
    assert "computed on SwiftShader" in pcap("replay", baked, "--verify").stderr
    assert "frames are 0-5" in pcap("trim", trace, "--frames", 6, "--bake", "-o", baked, expect=2).stderr


def test_an_exported_snapshot_needs_no_earlier_frame(pcap, captured, tmp_path):
    trace = captured(CARRIED, "simulation", flags=["--start", 5]).trace
    [result] = export(pcap, trace, tmp_path / "program").outputs("out").values()
    assert words(result)[0] == 21
