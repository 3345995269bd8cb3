"""On a device that lacks something, a replay keeps the meaning and says how, or refuses before it runs."""

import pytest
from PIL import Image

from mutation_support import PROBE, TILES
from replay_support import tampered
from support import LAVAPIPE, LAVAPIPE_25, SWIFTSHADER, program, words

SUBSTITUTES = program("substitutes")
PLAIN_SETS = "push descriptors run as plain descriptor sets"


def said(findings):
    return "\n".join(finding["what"] for finding in findings)


def replay_validly(pcap, trace, driver):
    replay = pcap.verify(trace, "--validate", driver=driver)
    assert [message["id"] for message in replay["validation"] if message["severity"] == "error"] == []
    return said(replay["substitutions"])


def refusal(pcap, trace, driver):
    """What is missing. `info` must give the same answer as `replay`, which must run nothing."""
    replay = pcap.json("replay", trace, "--driver", driver, expect=125)
    info = pcap.json("info", trace, "--driver", driver, expect=125)
    assert replay["submits"] == 0 and not info["can_replay"]
    assert info["missing"] == replay["missing"] != []
    return replay["missing"]


def test_pushed_descriptors_keep_the_bindings_that_a_push_leaves_out(pcap, captured):
    trace = captured(SUBSTITUTES, "partial_pushes").trace
    assert replay_validly(pcap, trace, SWIFTSHADER) == PLAIN_SETS
    expected = [100 * (1 + index % 2) + index for index in range(80)]
    assert words(pcap.readbacks(trace, driver=SWIFTSHADER)[-1]) == expected
    assert pcap.verify(trace)["substitutions"] == []


def test_core_features_come_from_extensions_on_an_older_version(pcap, captured):
    trace = captured(SUBSTITUTES, "partial_pushes", "--core", driver=LAVAPIPE_25).trace
    replay = pcap.verify(trace, driver=LAVAPIPE)
    assert replay["substitutions"] == []
    assert "lacks Vulkan 1.4, which" in replay["warnings"][0], "both features are there as extensions"
    assert said(pcap.verify(trace, driver=SWIFTSHADER)["substitutions"]) == PLAIN_SETS


def test_pushed_template(pcap, captured):
    assert replay_validly(pcap, captured(program("templates"), "push").trace, SWIFTSHADER) == PLAIN_SETS


def test_substitutions_are_listed_in_text_and_in_a_diff(pcap, captured):
    trace = captured(SUBSTITUTES, "partial_pushes").trace
    line = f"substituted: {PLAIN_SETS}, first in vkCreateDescriptorSetLayout (call "
    assert line in pcap("replay", trace, "--driver", SWIFTSHADER).stdout
    assert line in pcap("info", trace, "--driver", SWIFTSHADER).stdout
    assert PLAIN_SETS in pcap("diff", trace, "--driver", LAVAPIPE, "--driver", SWIFTSHADER).stderr


def test_depth_format(pcap, captured):
    trace = captured(SUBSTITUTES, "packed_depth").trace
    assert "D32_SFLOAT stands in for VK_FORMAT_X8_D24" in replay_validly(pcap, trace, SWIFTSHADER)
    pixels = words(pcap.readbacks(trace, driver=SWIFTSHADER)[-1])
    assert any(pixels[:512]) and not any(pixels[512:])


def test_bytes_of_a_substituted_format_are_never_shown(pcap, captured):
    [need] = refusal(pcap, captured(SUBSTITUTES, "packed_depth", "--read").trace, SWIFTSHADER)
    assert need["command"] == "vkCmdCopyImageToBuffer" and "X8_D24" in need["what"]


def test_swapchain_format(pcap, captured, display, tmp_path):
    """SwiftShader stores to A2B10G10R10, but not to A2R10G10B10. The frames are red."""
    trace = captured(program("traps"), "swapchain_order", env=display).trace
    a2r10g10b10, storage_and_transfer = 58, 10
    for member, value in ("imageFormat", a2r10g10b10), ("imageUsage", storage_and_transfer):
        trace = tampered(trace, tmp_path, "set", "vkCreateSwapchainKHR", "pCreateInfo." + member, str(value))
    replay = pcap.json("replay", trace, "--out", tmp_path / "frames", driver=SWIFTSHADER)
    assert "stands in for VK_FORMAT_A2R10G10B10" in said(replay["substitutions"])
    red, green, blue = Image.open(tmp_path / "frames/frame-000011.png").convert("RGB").getpixel((0, 0))
    assert abs(red - 120) <= 1 and green == blue == 0


def test_multi_draw_as_a_loop(pcap, captured):
    trace = captured(program("features"), "multi_draw").trace
    assert "loop" in replay_validly(pcap, trace, SWIFTSHADER)
    assert pcap.json("replay", trace, driver=SWIFTSHADER)["draws"] == 1


def test_pipeline_cache(pcap, captured):
    trace = captured(program("features"), "pipeline_cache").trace
    assert replay_validly(pcap, trace, SWIFTSHADER) == "pipeline caches start empty"


def test_color_writes_that_are_always_on(pcap, captured):
    assert "colour writes" in replay_validly(pcap, captured(SUBSTITUTES, "color_writes").trace, SWIFTSHADER)
    missing = refusal(pcap, captured(SUBSTITUTES, "color_writes", "--off").trace, SWIFTSHADER)
    assert said(missing) == "VK_EXT_color_write_enable"


@pytest.mark.parametrize("driver", [LAVAPIPE, SWIFTSHADER], ids=["lavapipe", "swiftshader"])
def test_commands_of_vulkan_1_4_on_1_3(pcap, captured, driver):
    trace = captured(PROBE, "sets", "--vulkan", 4, driver=LAVAPIPE_25).trace
    assert "vkCmdBindDescriptorSets2 runs as" in said(pcap.verify(trace, driver=driver)["substitutions"])
    trace = captured(TILES, "--push2", "--submit2", driver=LAVAPIPE_25).trace
    assert "vkCmdPushConstants2 runs as" in said(pcap.verify(trace, driver=driver)["substitutions"])


def test_push_block_over_the_limit(pcap, captured, tmp_path):
    large = tmp_path / "large.pcz"
    pcap("edit", captured(PROBE, "sets", driver=LAVAPIPE_25).trace, "--rewrite", "shift=176", "-o", large)
    assert "to-ubo" in replay_validly(pcap, large, LAVAPIPE)
    assert "to-ubo" in said(pcap.json("info", large, "--driver", LAVAPIPE)["substitutions"])


@pytest.mark.parametrize("command, extension", [
    ([SUBSTITUTES, "mesh_shader"], "VK_EXT_mesh_shader"),
    ([TILES, "--shader-objects"], "VK_EXT_shader_object"),
    ([program("features"), "host_image_copy"], "VK_EXT_host_image_copy")], ids=["mesh", "objects", "copy"])
def test_newer_work_replays_or_is_refused(pcap, captured, command, extension):
    trace = captured(*command, driver=LAVAPIPE_25).trace
    assert len(set(words(pcap.readbacks(trace, "--verify", driver=LAVAPIPE_25)[-1]))) > 1
    assert extension in said(refusal(pcap, trace, LAVAPIPE))


def test_refusal_numbers_calls_as_dump_does(pcap, captured):
    trace = captured(SUBSTITUTES, "mesh_shader", driver=LAVAPIPE_25).trace
    [need] = refusal(pcap, trace, SWIFTSHADER)
    assert need["command"] == "vkCreateShaderModule"
    assert "vkCreateShaderModule" in str(pcap.json_lines("dump", trace)[need["call"]])
    line = f"vkCreateShaderModule (call {need['call']}) needs VK_EXT_mesh_shader"
    assert line in pcap("info", trace, "--device", "Swift", driver=SWIFTSHADER, expect=125).stdout


def test_a_descriptor_pool_that_is_full_sooner_is_extended(pcap, captured):
    trace = captured(program("replay_cases"), "full_pool").trace
    assert pcap.verify(trace)["warnings"] == []
    replay = pcap.verify(trace, "--loop", 2, driver=SWIFTSHADER)
    assert any("pool was full sooner" in warning for warning in replay["warnings"])
    assert words(pcap.readbacks(trace, driver=SWIFTSHADER)[-1])[0] == 42
