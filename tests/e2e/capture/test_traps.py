"""Valid uses of Vulkan that are known to trip capture tools."""

import pytest
from PIL import Image

from support import LAVAPIPE, LAVAPIPE_25, LAVAPIPE_26, SWIFTSHADER, program, run, validation_ids, words

BACKGROUND = 0xff1f1714
TRIANGLE = 0xffff00ff
GATHERED = [11, 22, 33, 44, 0xff0000ff]
POLLS = ["fence_status", "fence_timeout", "any_fence", "timeline_value", "timeline_timeout", "event", "query"]


def assert_valid_replay(pcap, trace, driver):
    # The validation layer is older than lavapipe 25, and calls that driver's structures unknown.
    if driver == LAVAPIPE:
        assert validation_ids(pcap("replay", trace, "--validate")) == set()


@pytest.mark.parametrize("scenario", ["inheritance", "descriptors", "queue_families", "no_attachments",
                                      "imageless_framebuffer"])
def test_ignored_pointers_and_handles_hold_garbage(pcap, round_trip, driver, scenario):
    assert_valid_replay(pcap, round_trip("ignored", scenario, result=[42], driver=driver), driver)


@pytest.mark.parametrize("scenario, colours", [("dynamic_state", {BACKGROUND, TRIANGLE}),
                                               ("rasterizer_off", {BACKGROUND})])
def test_ignored_pipeline_state_holds_garbage(pcap, round_trip, driver, scenario, colours):
    trace = round_trip("ignored", scenario, result=[BACKGROUND], driver=driver)
    assert set(words(pcap.readbacks(trace, driver=driver)[-1])) == colours
    assert_valid_replay(pcap, trace, driver)


@pytest.mark.parametrize("scenario", ["strides", "inline_block"])
def test_descriptor_update_template(pcap, round_trip, driver, scenario):
    assert_valid_replay(pcap, round_trip("templates", scenario, result=GATHERED, driver=driver), driver)


@pytest.mark.parametrize("manifest", [LAVAPIPE, LAVAPIPE_25], ids=["lavapipe", "lavapipe25"])
def test_push_descriptor_template(pcap, round_trip, manifest):
    assert_valid_replay(pcap, round_trip("templates", "push", result=GATHERED, driver=manifest), manifest)


@pytest.mark.parametrize("scenario", POLLS)
def test_replay_waits_where_a_poll_succeeded(round_trip, driver, scenario):
    round_trip("polling", scenario, result=[10, 11, 12], driver=driver)


@pytest.mark.parametrize("scenario", POLLS)
def test_replay_waits_for_polls_without_a_reference(pcap, scenario, tmp_path):
    pcap.capture(tmp_path / "trace.pcz", program("polling"), scenario, flags=["--reference", "none"])
    assert words(pcap.readbacks(tmp_path / "trace.pcz")[-1]) == [10, 11, 12]


@pytest.mark.parametrize("flags", [[], ["--apart"]], ids=["together", "apart"])
def test_each_poll_gives_a_readback_of_memory_that_is_mapped_after_it(pcap, captured, flags):
    trace = captured(program("polling"), "map_on_demand", *flags).trace
    assert [words(data) for data in pcap.readbacks(trace, "--verify")] == [[10], [11], [12]]


def test_a_copy_of_a_timestamp_counts_as_zeros(pcap, captured):
    stamped, copied, _ = pcap.readbacks(captured(program("polling"), "copied_timestamp").trace, "--verify")
    assert not any(stamped) and not any(copied)


def test_replay_never_waits_for_what_cannot_come(round_trip, driver):
    round_trip("polling", "in_vain", result=[42], driver=driver)


@pytest.mark.parametrize("window", [False, True], ids=["headless", "window"])
def test_swapchain_images_come_in_any_order(pcap, captured, display, driver, window, tmp_path):
    trace = captured(program("traps"), "swapchain_order", driver=driver, env=display).trace
    pcap.verify(trace, "--out", tmp_path, *(["--window"] if window else []), driver=driver,
                env=display if window else None)
    frames = [Image.open(path).convert("RGB").getcolors() for path in sorted(tmp_path.glob("frame-*.png"))]
    assert frames == [[(64 * 48, (10 * (frame + 1), 0, 0))] for frame in range(12)]
    assert_valid_replay(pcap, trace, driver)


def test_resources_alias(round_trip, driver):
    round_trip("traps", "aliases", result=[42], driver=driver)


def test_device_addresses_in_pushes(round_trip, driver):
    round_trip("traps", "pushed_addresses", result=[0, 0, 42, 0], driver=driver)


def test_extension_that_was_enabled_and_never_used(pcap, round_trip):
    extension = "VK_EXT_transform_feedback"
    assert extension not in run(program("traps"), "list_extensions", driver=SWIFTSHADER).stdout.split()
    trace = round_trip("traps", "enable_extension", "--enable", extension, result=[42])
    pcap.verify(trace, driver=SWIFTSHADER)


@pytest.mark.parametrize("driver, lost", [
    (LAVAPIPE_26, set()), (LAVAPIPE_25, {"VK_ANDROID_external_memory_android_hardware_buffer"})], ids=["26",
                                                                                                       "25"])
def test_a_program_sees_the_device_as_it_does_alone(pcap, tmp_path, driver, lost):
    alone = set(run(program("list_features"), driver=driver).stdout.split())
    shown = set(pcap.capture(tmp_path / "trace.pcz", program("list_features"), driver=driver).stdout.split())
    assert {"VK_EXT_descriptor_buffer",
            "VkPhysicalDeviceDescriptorBufferFeaturesEXT.descriptorBuffer"} < alone
    assert alone - shown == lost
    assert shown - alone == {"VK_EXT_frame_boundary",
                             "VkPhysicalDeviceFrameBoundaryFeaturesEXT.frameBoundary"}


def test_hidden_extension_is_named_when_asked_for(pcap, tmp_path):
    hidden = "VK_KHR_internally_synchronized_queues"
    command = [program("traps"), "enable_extension", "--enable", hidden]
    run(*command, driver=SWIFTSHADER)
    stderr = pcap.capture(tmp_path / "trace.pcz", *command, driver=SWIFTSHADER, expect=1).stderr
    assert "Vulkan error -7" in stderr, "the program should get VK_ERROR_EXTENSION_NOT_PRESENT"
    assert [line for line in stderr.splitlines() if "pcap" in line and hidden in line]
