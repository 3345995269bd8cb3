"""No sound driver or program is blamed for what pcap, a layer or the loader did."""

import json
import signal

import pytest

from faulty_support import SOUND
from gallery_support import gallery_trace
from support import (BUILD, CURRENT_LAYERS_ON_OLDER_DRIVER, CURRENT_LOADER, LAVAPIPE_25, LAVAPIPE_26, ROOMY,
                     SWIFTSHADER, layer_environment, run, sample)
from wayward_support import WAYWARD, frames_of_draws, random_work, verdict_case

QUIRKS = json.loads(next((BUILD / "tests/quirks").glob("*.json")).read_text())


def write_json(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content))


def quirks_manifest(**changes):
    return QUIRKS | {"layer": QUIRKS["layer"] | changes}


def test_hiding_an_extension_does_not_lead_a_program_into_an_error(pcap, captured):
    options = {"driver": LAVAPIPE_26, "env": CURRENT_LOADER}
    trace = captured(*verdict_case("newer_twin"), **options).trace
    assert pcap.json("replay", trace, "--validate", **options)["validation"] == []
    assert pcap.json("triage", trace, **options)["verdict"] == "clean"


def test_features_are_hidden_with_their_extension(captured):
    assert run(*verdict_case("probe_hidden"), driver=SWIFTSHADER).stdout == "1\n"
    assert captured(*verdict_case("probe_hidden"), driver=SWIFTSHADER).stdout == "0\n"


@pytest.mark.parametrize("extension", ["VK_KHR_of_next_year", "VK_VALVE_descriptor_set_host_mapping"])
def test_a_program_that_fails_is_told_what_was_hidden(pcap, captured, extension):
    options = {"driver": WAYWARD, "env": {"WAYWARD_EXTENSION": extension}}
    command = verdict_case("needs_extension", "--extension", extension)
    run(*command, **options)
    capture = captured(*command, expect=1, **options)
    assert extension in capture.stderr.splitlines()[-1]
    assert extension in pcap.json("info", capture.trace)["hidden"]
    assert extension in pcap("info", capture.trace).stdout
    assert extension not in captured(sample("ranges"), **options).stderr


def test_a_validation_layer_that_is_older_than_the_trace_convicts_nobody(pcap, captured):
    trace = captured(BUILD / "tests/programs/features", "host_image_copy", driver=LAVAPIPE_25).trace
    old = pcap.json("triage", trace, driver=LAVAPIPE_25)
    assert old["verdict"] == "undecided" and "is older than" in old["reasons"][0]
    current = pcap.json("triage", trace, driver=LAVAPIPE_25, env=CURRENT_LAYERS_ON_OLDER_DRIVER)
    assert current["verdict"] == "clean" and "layer" not in "".join(current["not_examined"])


@pytest.mark.parametrize("command", ["replay", "diff"])
def test_a_crash_of_the_validation_layer_is_not_the_drivers(pcap, captured, tmp_path, command):
    write_json(tmp_path / "layer.json", quirks_manifest(name="VK_LAYER_KHRONOS_validation"))
    result = pcap(command, captured(*random_work()).trace, "--validate", expect=2,
                  env={"VK_LAYER_PATH": tmp_path, "QUIRK": "crash"})
    assert "under the validation layer" in result.stderr and "not without it" in result.stderr


def test_clean_says_what_it_covers(pcap, captured):
    trace = captured(*random_work("--kind", "small"), driver=SOUND).trace
    headline = pcap("triage", trace, driver=WAYWARD, env={"WAYWARD_SPOIL": 0}).stdout.splitlines()[0]
    assert "push constants and specialization only" in headline and "outputs differ" in headline


def test_a_build_with_the_same_version_and_larger_images_gets_room(pcap, captured):
    run(*verdict_case("packed_images"), driver=WAYWARD, env={"WAYWARD_LARGE": 1})
    trace = captured(*verdict_case("packed_images"), driver=LAVAPIPE_25).trace
    pcap.verify(trace, driver=WAYWARD, env={"WAYWARD_LARGE": 1})


def test_a_full_temporary_folder_stops_a_bisection(pcap, captured):
    trace = captured(*random_work(), driver=LAVAPIPE_25).trace
    result = pcap("bisect", trace, "--drivers", LAVAPIPE_25, WAYWARD, env={"WAYWARD_FULL": 1}, expect=2)
    assert "cannot write" in result.stderr.splitlines()[-1] and "skipped" not in result.stderr


def test_info_and_replay_agree_on_what_only_the_device_can_tell(pcap, captured):
    """Larger descriptors do not fit between the plain bytes of this heap."""
    trace = gallery_trace(captured, "heaps --inline-varnish")
    for driver, code in ((LAVAPIPE_26, 0), (ROOMY, 125)):
        pcap("replay", trace, "--driver", driver, expect=code)
        assert pcap.json("info", trace, "--driver", driver, expect=code)["can_replay"] == (code == 0)


def test_images_on_a_swapchains_memory_replay(pcap, captured, driver, tmp_path):
    trace = captured(*verdict_case("swapchain_alias"), driver=SWIFTSHADER).trace
    pcap("info", trace, "--driver", driver)
    replay = pcap.verify(trace, "--validate", driver=driver)
    assert len({output["hash"] for output in replay["outputs"]}) == 3 and replay["validation"] == []
    pcap("trim", trace, "--frames", 2, "-o", tmp_path / "last.pcz", driver=driver)
    [last] = pcap.verify(tmp_path / "last.pcz", driver=driver)["outputs"]
    assert last["hash"] == replay["outputs"][2]["hash"]


@pytest.mark.parametrize("is_exclusive", [False, True], ids=["added", "exclusive"])
def test_a_settings_file_cannot_put_another_driver_in_place(pcap, sample_trace, tmp_path, is_exclusive):
    settings = {"additional_drivers": [{"path": str(LAVAPIPE_25)}],
                "additional_drivers_use_exclusively": is_exclusive}
    write_json(tmp_path / ".local/share/vulkan/loader_settings.d/vk_loader_settings.json",
               {"file_format_version": "1.0.0", "settings": settings})
    env = CURRENT_LOADER | {"HOME": tmp_path, "XDG_DATA_HOME": tmp_path / ".local/share"}
    command = ["replay", sample_trace("ranges", LAVAPIPE_25), "--driver", SWIFTSHADER]
    if is_exclusive:
        assert "vk_loader_settings.json" in pcap(*command, env=env, expect=2).stderr
    else:
        assert "SwiftShader" in pcap.json(*command, env=env)["device"]


@pytest.fixture
def overlay(tmp_path):
    """The environment in which the quirks layer is an implicit one."""
    write_json(tmp_path / "data/vulkan/implicit_layer.d/overlay.json",
               quirks_manifest(name="VK_LAYER_overlay", disable_environment={"NO_OVERLAY": "1"}))
    return {"XDG_DATA_HOME": tmp_path / "data"}


def test_an_implicit_layer_is_kept_out(pcap, overlay, tmp_path):
    crashing = overlay | {"QUIRK": "crash"}
    run(*random_work(), env=crashing, expect=-signal.SIGABRT)
    capture = pcap.capture(tmp_path / "trace.pcz", *random_work(), env=crashing)
    assert "VK_LAYER_overlay is turned off" in capture.stderr
    assert pcap.verify(capture.trace)["warnings"] == []


def test_an_implicit_layer_that_stays_is_named(pcap, overlay, tmp_path):
    run(*random_work(), env=overlay | layer_environment(tmp_path / "trace.pcz"))
    [warning] = pcap.json("info", tmp_path / "trace.pcz")["warnings"]
    assert "libquirks_layer.so" in warning


def test_a_lost_device_is_reported_with_the_work_in_flight(pcap, captured):
    lose = {"WAYWARD_LOSE": 2}
    capture = captured(*random_work("--in-flight", 2, "--frames", 6), driver=WAYWARD, env=lose, expect=1)
    assert "the device was lost in vkWaitForFences" in capture.stderr

    loss = pcap.json("info", capture.trace)["device_lost"]
    frames = frames_of_draws(capture)
    assert loss["command"] == "vkWaitForFences"
    assert [(work["first_draw"], work["draws"]) for work in loss["in_flight"]] == [
        (frames.index(frame), frames.count(frame)) for frame in (2, 3)]
    text = pcap("info", capture.trace).stdout
    assert f"vkWaitForFences (call {loss['call']})" in text and "complete" not in text

    assert "not lost again" in pcap("replay", capture.trace, driver=WAYWARD).stdout
    assert "lost again" in pcap("replay", capture.trace, driver=WAYWARD, env=lose, expect=3).stderr
