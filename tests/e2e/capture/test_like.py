"""Traces for an older driver: `capture --like` and `--hide`, unused objects, and `replay --force`."""

import pytest

from real_programs import real_program
from support import (LAVAPIPE, LAVAPIPE_25, LAVAPIPE_26, ROOMY, SWIFTSHADER, layer_environment, program, run,
                     sample)

LIST_FEATURES = program("list_features")
OF_THE_LAYER = {"VK_EXT_frame_boundary", "VkPhysicalDeviceFrameBoundaryFeaturesEXT.frameBoundary"}


def shown(pcap, folder, *flags):
    return set(pcap.capture(folder / "trace.pcz", LIST_FEATURES, flags=flags,
                            driver=LAVAPIPE_26).stdout.split())


@pytest.mark.parametrize("older", [LAVAPIPE, SWIFTSHADER], ids=["lavapipe", "swiftshader"])
def test_program_sees_what_both_drivers_have(pcap, tmp_path, older):
    own, other = (set(run(LIST_FEATURES, driver=each).stdout.split()) for each in (LAVAPIPE_26, older))
    seen = shown(pcap, tmp_path, "--like", older) - OF_THE_LAYER
    assert seen <= own & other < own
    assert {name for name in own & other if name.startswith("VK_")} - seen == set()
    assert len(seen) > 0.9 * len(own & other)


@pytest.mark.parametrize("real, like", [(ROOMY, LAVAPIPE_26), (LAVAPIPE_26, ROOMY)])
def test_program_sees_the_stricter_of_each_limit(pcap, captured, real, like):
    trace = captured(sample("heaps"), driver=real, flags=["--like", like]).trace
    asked = [line for line in pcap("dump",
                                   trace).stdout.splitlines() if "vkGetPhysicalDeviceProperties2" in line]
    assert any("resourceHeapAlignment=4096" in line for line in asked)


def test_profile_stands_for_a_driver_of_another_machine(pcap, tmp_path):
    profile = tmp_path / "old.profile"
    pcap("devices", "--driver", SWIFTSHADER, "--profile", profile)
    expected = shown(pcap, tmp_path, "--like", SWIFTSHADER)
    assert shown(pcap, tmp_path, "--like", profile) == expected
    settings = layer_environment(tmp_path / "alone.pcz") | {"PCAP_LIKE": profile}
    assert set(run(LIST_FEATURES, driver=LAVAPIPE_26, env=settings).stdout.split()) == expected
    assert "no profile" in pcap("devices", "--profile", tmp_path / "trace.pcz", expect=2).stderr


def test_hide_takes_an_extension_and_its_features(pcap, tmp_path):
    lost = shown(pcap, tmp_path) - shown(pcap, tmp_path, "--hide", "VK_EXT_multi_draw", "--hide",
                                         "VK_EXT_shader_object")
    assert lost == {"VK_EXT_multi_draw", "VkPhysicalDeviceMultiDrawFeaturesEXT.multiDraw",
                    "VK_EXT_shader_object",
                    "VkPhysicalDeviceShaderObjectFeaturesEXT.shaderObject"}


@pytest.mark.parametrize("flags, said", [(["--hide", "VK_EXT_multidraw"], "VK_EXT_multidraw"),
                                         (["--like", "/no/such/driver.json"], "/no/such/driver.json")])
def test_a_mistake_is_named_before_the_program_runs(pcap, tmp_path, flags, said):
    result = pcap("capture", "-o", tmp_path / "trace.pcz", *flags, "--", LIST_FEATURES, expect=2)
    assert said in result.stderr and result.stdout == "" and list(tmp_path.iterdir()) == []


def test_zink_replays_on_the_driver_that_it_was_captured_like(pcap, display, tmp_path):
    zink = real_program("zink")
    options = {"driver": LAVAPIPE_25, "env": zink.env | display}
    plain = pcap.capture(tmp_path / "plain.pcz", *zink.command, **options).trace
    like = pcap.capture(tmp_path / "like.pcz", *zink.command, flags=["--like", SWIFTSHADER], **options).trace
    assert pcap.json("info", plain, "--driver", SWIFTSHADER, expect=125)["missing"] != []
    assert pcap.json("replay", like, "--driver", SWIFTSHADER)["frames"] >= 50


def test_an_object_that_no_work_uses_causes_no_refusal(pcap, captured):
    trace = captured(program("history"), "wide_image").trace
    replay = pcap.verify(trace, driver=SWIFTSHADER)
    assert "objects that no work uses are left out" in replay["substitutions"][0]["what"]
    assert pcap.json("info", trace, "--driver", SWIFTSHADER)["can_replay"]


def test_force_tries_and_blames_no_driver(pcap, captured):
    trace = captured(program("history"), "wide_image", "--use").trace
    assert pcap.json("replay", trace, driver=SWIFTSHADER, expect=125)["submits"] == 0
    assert "--force: vkCreateImage" in pcap.verify(trace, "--force", driver=SWIFTSHADER)["warnings"][-1]
    impossible = captured(program("substitutes"), "mesh_shader", driver=LAVAPIPE_25).trace
    assert "VK_EXT_mesh_shader" in pcap("replay", impossible, "--force", "--verify", expect=125).stderr
