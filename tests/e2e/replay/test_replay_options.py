"""What `pcap replay` and `pcap devices` do with their options, and what they say of the outcome."""

import json
import shutil
import signal
import subprocess
import time

import pytest
from PIL import Image, ImageGrab

from replay_support import case, quirk, tampered
from support import (LAVAPIPE, LAVAPIPE_25, PCAP, SWIFTSHADER, TIMEOUT_SECONDS, environment, program, run,
                     sample, words)


@pytest.fixture
def fills(captured):
    return captured(*case("fills")).trace


@pytest.fixture
def presents(captured, display):
    """Twelve frames of 64 by 48, the nth with the red value 10 * (n + 1)."""
    return captured(program("traps"), "swapchain_order", env=display).trace


def names(replay):
    return [output["name"] for output in replay["outputs"]]


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_out_writes_the_bytes_and_the_picture_of_a_readback(pcap, captured, tmp_path):
    trace = captured(sample("ranges"), "--save", tmp_path / "saved").trace
    pcap("replay", trace, "--out", tmp_path / "new/folder")
    pixels = (tmp_path / "saved").read_bytes()
    assert (tmp_path / "new/folder/readback-000000.bin").read_bytes() == pixels
    assert Image.open(tmp_path / "new/folder/readback-000000.png").convert("RGBA").tobytes() == pixels


def test_out_warns_of_files_from_another_replay(pcap, fills, tmp_path):
    pcap("replay", fills, "--out", tmp_path)
    assert pcap("replay", fills, "--out", tmp_path).stderr == ""
    assert "3 files" in pcap("replay", fills, "--out", tmp_path, "--frames", "0-1").stderr


def test_out_that_is_a_file(pcap, fills, tmp_path):
    (tmp_path / "file").write_text("mine")
    assert "file" in pcap("replay", fills, "--out", tmp_path / "file", expect=2).stderr
    assert (tmp_path / "file").read_text() == "mine"


def test_frames_of_a_program_that_never_presents_are_submissions(pcap, fills):
    assert [words(data)[0] for data in pcap.readbacks(fills, "--frames", "1,3-", "--verify")] == [1, 3, 4]
    assert pcap.json("replay", fills, "--frames", "1")["submits"] == 2


def test_frames_keep_their_numbers_and_references(pcap, presents):
    replay = pcap.verify(presents, "--frames", "3,7-8")
    assert [name for name in names(replay) if "frame" in name] == [f"frame-00000{n}" for n in (3, 7, 8)]
    assert replay["frames"] == 9


@pytest.mark.parametrize("option, value, cause", [("--frames", "5", "5 frames"), ("--frames", "x", "3-7"),
                                                  ("--loop", "0", "--loop"), ("--timeout", "-1", "--timeout"),
                                                  ("--device", "7", "0: llvmpipe"),
                                                  ("--device", "radeon", "0: llvmpipe"),
                                                  ("--driver", "/absent", "does not exist"),
                                                  ("--driver", __file__, "no ICD manifest")])
def test_bad_option(pcap, fills, option, value, cause):
    [line] = pcap("replay", fills, option, value, expect=2).stderr.splitlines()
    assert cause in line


def test_verify_is_what_puts_a_difference_in_the_exit_code(pcap, fills, tmp_path):
    changed = tampered(fills, tmp_path, "set", "vkCmdFillBuffer", "data", 9)
    assert "1 of 5 outputs differs from the reference: readback-000000" in pcap("replay", changed).stdout
    replay = pcap.json("replay", changed, "--verify", expect=1)
    assert [output["matches_reference"] for output in replay["outputs"]] == [False] + [True] * 4
    assert replay["matches_reference"] is False


def test_verify_with_no_reference_is_no_success(pcap, captured):
    trace = captured(*case("fills"), flags=["--reference", "none"]).trace
    assert "the trace has no reference" in pcap("replay", trace, "--verify", expect=2).stderr
    text = pcap("replay", trace).stdout
    assert "5 outputs have no reference" in text and "match" not in text
    assert {output["matches_reference"] for output in pcap.json("replay", trace)["outputs"]} == {None}


def test_verify_with_no_output_is_no_success(pcap, fills, tmp_path):
    trace = tampered(fills, tmp_path, "cut", "vkQueueSubmit")
    assert "nothing to check" in pcap("replay", trace, "--verify", expect=2).stderr


def test_doubt_after_the_last_wanted_frame_is_said_as_text(pcap, fills, tmp_path):
    result = pcap("replay", tampered(fills, tmp_path, "doubt", "pcapTraceEnd", "lost \x1b[2J"), "--frames", 0)
    assert "lost \\x1b[2j" in result.stderr.lower() and "not compared" in result.stdout


def test_incomplete_trace_replays_with_a_warning(pcap, fills, tmp_path):
    replay = pcap.verify(tampered(fills, tmp_path, "cut", "pcapTraceEnd"))
    assert not replay["complete"] and "incomplete" in replay["warnings"][0]


@pytest.mark.parametrize("trace", ["fills", "presents"])
def test_loops_leave_nothing_behind(pcap, trace, request, tmp_path):
    whole = request.getfixturevalue(trace)
    replay = pcap.verify(whole, "--loop", 3, "--frames", "0-3", "--validate")
    assert names(replay) == names(pcap.verify(whole, "--frames", "0-3"))
    assert replay["validation"] == []


def test_output_that_changes_between_loops_does_not_match(pcap, fills):
    pcap.verify(fills, env=quirk("drift"))
    result = pcap("replay", fills, "--loop", 2, "--verify", env=quirk("drift"), expect=1)
    assert "5 outputs changed between loops" in result.stdout


def test_validate_folds_repeats(pcap, sample_trace):
    replay = pcap.json("replay", sample_trace("incremental"), "--validate", "--push-stages", "fragment",
                       "--allow-invalid")
    counts = {message["id"]: message["count"] for message in replay["validation"]}
    assert counts["VUID-vkCmdPushConstants-offset-01795"] > 1


@pytest.mark.parametrize("name, words_said", [("crash", "crashed (SIGABRT) in vkQueueSubmit"),
                                              ("hang", "hung in vkQueueSubmit"), ("lose", "lost the device")])
def test_driver_fault_names_the_call_and_keeps_the_outputs_so_far(pcap, captured, name, words_said, tmp_path):
    trace = captured(program("traps"), "aliases").trace
    submits = [call["call"] for call in pcap.json_lines("dump", trace) if call["name"] == "vkQueueSubmit"]
    timeout = 3 if name == "hang" else 0
    result = pcap("replay", trace, "--json", "--timeout", timeout, env=quirk(name), expect=3)
    [line] = result.stderr.splitlines()
    assert words_said in line and f"vkQueueSubmit (call {submits[1]}" in line
    assert line.endswith(f"the last submission was call {submits[0]}")
    replay = json.loads(result.stdout)
    assert names(replay) == ["readback-000000"] and replay["matches_reference"] is None


def test_interrupted_replay_leaves_no_folder_or_process(fills, tmp_path):
    env = environment(extra=quirk("hang") | {"TMPDIR": tmp_path})
    with subprocess.Popen([PCAP, "replay", fills], env=env, stderr=subprocess.PIPE) as replay:
        wait_until(lambda: any(path.stat().st_size for path in tmp_path.glob("*/events")))
        replay.terminate()
        # The child holds the pipe too, so this returns only when both have ended.
        replay.communicate(timeout=TIMEOUT_SECONDS)
    assert replay.returncode == -signal.SIGTERM
    assert list(tmp_path.iterdir()) == []


def test_window_shows_the_frame_upright(sample_trace, pcap, display, tmp_path):
    trace = sample_trace("mesh")
    pcap("replay", trace, "--frames", 0, "--out", tmp_path)
    expected = Image.open(tmp_path / "readback-000000.png").convert("RGB")

    def is_shown():
        assert replay.poll() is None
        screen = ImageGrab.grab((0, 0, *expected.size), xdisplay=display["DISPLAY"])
        return screen.tobytes() == expected.tobytes()

    command = [PCAP, "replay", trace, "--window", "--frames", "0", "--loop", "100000"]
    with subprocess.Popen(command, env=environment(extra=display)) as replay:
        try:
            wait_until(is_shown)
        finally:
            replay.terminate()


def test_window_with_no_display(pcap, fills):
    [line] = pcap("replay", fills, "--window", expect=2).stderr.splitlines()
    assert "--window" in line and "--out" in line


def test_only_the_window_needs_glfw(pcap, fills, tmp_path):
    (tmp_path / "libglfw.so.3").write_text("not a library")
    without_glfw = {"LD_LIBRARY_PATH": tmp_path}
    pcap.verify(fills, env=without_glfw)
    [line] = pcap("replay", fills, "--window", expect=2, env=without_glfw).stderr.splitlines()
    assert "needs GLFW" in line and "libglfw.so.3" in line


def test_driver_overrides_the_environment(pcap, fills):
    assert "SwiftShader" in pcap.verify(fills, "--driver", SWIFTSHADER, "--device", "swift")["device"]


def test_driver_folder_uses_its_own_library(pcap, tmp_path):
    """As in an unpacked package, whose manifest names the library that the system has there."""
    (tmp_path / "share/vulkan/icd.d").mkdir(parents=True)
    (tmp_path / "lib").mkdir()
    shutil.copy(LAVAPIPE, tmp_path / "share/vulkan/icd.d")
    (tmp_path / "lib/libvulkan_lvp.so").symlink_to(LAVAPIPE_25.parent / "libvulkan_lvp.so")
    [device] = pcap.json("devices", "--driver", tmp_path)["devices"]
    assert "Mesa 25" in device["driver"]


def test_driver_folder_with_no_manifest(pcap, tmp_path):
    (tmp_path / "other.json").write_text('{"ICD": 3}')
    assert "no ICD manifest" in pcap("devices", "--driver", tmp_path, expect=2).stderr


def test_driver_that_does_not_load_cannot_run_the_trace(pcap, fills, tmp_path):
    manifest = {"file_format_version": "1.0.0", "ICD": {"library_path": "./no.so", "api_version": "1.3.0"}}
    (tmp_path / "broken.json").write_text(json.dumps(manifest))
    [line] = pcap("replay", fills, "--driver", tmp_path / "broken.json", expect=125).stderr.splitlines()
    assert "broken.json" in line and "does not load" in line


def test_devices_lists_what_the_options_take(pcap, captured):
    both = {"VK_DRIVER_FILES": f"{LAVAPIPE}:{SWIFTSHADER}"}
    listing = pcap.json("devices", env=both)
    assert [driver["path"] for driver in listing["drivers"]] == [str(LAVAPIPE), str(SWIFTSHADER)]
    assert len(listing["devices"]) == 2
    trace = captured(*case("fills")).trace
    for device in listing["devices"]:
        assert pcap.verify(trace, "--device", device["index"], env=both)["device"] == device["name"]
    assert "more than one" in pcap("replay", trace, "--device", "i", env=both, expect=2).stderr


def test_devices_finds_drivers_where_the_loader_does(pcap, tmp_path):
    installed = tmp_path / "data/vulkan/icd.d/lvp.json"
    installed.parent.mkdir(parents=True)
    shutil.copy(LAVAPIPE, installed)
    places = {"HOME": tmp_path, "XDG_DATA_DIRS": tmp_path / "data", "VK_ADD_DRIVER_FILES": SWIFTSHADER}
    listing = run("env", "-u", "VK_DRIVER_FILES", PCAP, "devices", env=places).stdout
    devices, drivers = listing.split("\nDrivers ")
    assert "llvmpipe" in devices and "SwiftShader" in devices
    assert f"  {SWIFTSHADER}\n     SwiftShader" in drivers and f"  {installed}\n     llvmpipe" in drivers


@pytest.mark.parametrize("manifest, name", [(LAVAPIPE, "llvmpipe"), (SWIFTSHADER, "SwiftShader")])
def test_captured_device_is_the_default(pcap, captured, manifest, name):
    trace = captured(*case("fills"), driver=manifest).trace
    assert name in pcap.verify(trace, env={"VK_DRIVER_FILES": f"{LAVAPIPE}:{SWIFTSHADER}"})["device"]
