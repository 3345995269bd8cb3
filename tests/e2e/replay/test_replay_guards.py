"""What the player refuses, leaves out, or does in another way than the program did."""

import pytest

from replay_support import case, quirk, tampered
from support import LAVAPIPE_25, RESHAPED, SWIFTSHADER, program, words

HUGE = 2**64 - 8

# A change to a trace, and what the error says.
FAULTS = [
    ("set vkCmdBindPipeline pipeline 4000000000", "VkPipeline 4000000000, which the trace never created"),
    ("set vkCmdBindPipeline pipeline @VkBuffer", "but that is a VkBuffer"),
    ("set vkCmdBindPipeline pipeline 0", "null handle where it needs a VkPipeline"),
    ("set vkCmdDispatch commandBuffer @VkQueue", "but that is a VkQueue"),
    ("set vkCmdPushConstants layout @VkBuffer", "but that is a VkBuffer"),
    ("set vkCmdPushConstants layout 4000000000", "never created"),
    ("set vkUpdateDescriptorSets pDescriptorWrites.pBufferInfo.buffer @VkQueue", "is a VkQueue"),
    ("set vkUpdateDescriptorSets pDescriptorWrites.dstSet 0", "null handle"),
    ("set vkCreateComputePipelines pCreateInfos.stage.module 0", "no shader"),
    ("set vkCreateShaderModule pShaderModule @VkBuffer", "already"),
    ("set vkCreateBuffer pBuffer 0", "no id"),
    ("set vkGetDeviceQueue queueIndex 5", "queue 5"),
    ("set vkAllocateMemory pAllocateInfo.memoryTypeIndex 31", "memory type 31"),
    (f"set vkBindBufferMemory memoryOffset {HUGE}", "past the end"),
    ("set pcapWriteMemory offset 8192", "outside the 8192 bytes"),
    (f"set pcapWriteMemory offset {HUGE}", "outside"),
    ("set pcapWriteMemory memory @VkBuffer", "but that is a VkBuffer"),
    (f"set pcapReadback memoryOffset {HUGE}", "outside"),
    (f"set pcapReadback size {HUGE}", "outside"),
    ("set pcapDeviceInfo pMemory.memoryTypes.propertyFlags 1", "the host cannot see"),
    ("repeat vkDestroyPipeline", "which was destroyed"),
    ("repeat vkFreeCommandBuffers", "which was destroyed"),
    ("repeat vkBindBufferMemory", "a second time"),
    ("repeat vkDestroyDevice", "which was destroyed"),
    ("drop vkCreateDevice", "never created"),
]


@pytest.fixture
def aliases(captured):
    return captured(program("traps"), "aliases").trace


@pytest.mark.parametrize("change, cause", FAULTS)
def test_faulty_call_is_refused_before_the_driver_sees_it(pcap, aliases, change, cause, tmp_path):
    [line] = pcap("replay", tampered(aliases, tmp_path, *change.split()), expect=2).stderr.splitlines()
    assert cause in line and "call " in line


def test_present_of_an_image_that_the_swapchain_lacks(pcap, captured, display, tmp_path):
    trace = captured(program("traps"), "swapchain_order", env=display).trace
    faulty = tampered(trace, tmp_path, "set", "vkQueuePresentKHR", "pPresentInfo.pImageIndices", 99)
    assert "presents image 99" in pcap("replay", faulty, expect=2).stderr


def with_template_entry(captured, folder, member, value):
    return tampered(captured(program("templates"), "strides").trace, folder, "set",
                    "vkCreateDescriptorUpdateTemplate",
                    f"pCreateInfo.pDescriptorUpdateEntries.{member}", value)


def test_template_data_that_does_not_suit_its_template(pcap, captured, tmp_path):
    faulty = with_template_entry(captured, tmp_path, "descriptorCount", 0)
    assert "does not suit its template" in pcap("replay", faulty, expect=2).stderr


def test_offsets_of_a_template_never_reach_the_driver(pcap, captured, tmp_path):
    pcap.verify(with_template_entry(captured, tmp_path, "offset", 2**40))


def test_host_copy_larger_than_its_data(pcap, captured, tmp_path):
    trace = captured(program("features"), "host_image_copy", driver=LAVAPIPE_25).trace
    faulty = tampered(trace, tmp_path, "set", "vkCopyMemoryToImage",
                      "pCopyMemoryToImageInfo.pRegions.memoryRowLength", 100000)
    assert "larger than its host memory" in pcap("replay", faulty, driver=LAVAPIPE_25, expect=2).stderr


def test_push_past_the_limit_of_the_device(pcap, aliases, tmp_path):
    faulty = tampered(aliases, tmp_path, "set", "vkCmdPushConstants", "offset", 4096)
    assert "maxPushConstantsSize" in pcap("replay", faulty, expect=125).stderr


def test_trace_cannot_load_a_layer(pcap, aliases, tmp_path):
    crashing = quirk("crash")
    layer = crashing.pop("VK_INSTANCE_LAYERS")
    pcap("replay", aliases, env=crashing | {"VK_INSTANCE_LAYERS": layer}, expect=3)
    asking = tampered(aliases, tmp_path, "set", "vkCreateInstance", "pCreateInfo.ppEnabledLayerNames", layer)
    pcap.verify(asking, env=crashing)


def test_call_that_failed_in_capture_is_left_out(pcap, aliases, tmp_path):
    failed = tampered(aliases, tmp_path, "set", "vkCreateShaderModule", "result", 2**32 - 1)
    assert "which the trace never created" in pcap("replay", failed, expect=2).stderr


def test_recording_that_was_given_up(pcap, captured):
    pcap.verify(captured(*case("abandoned_recording")).trace)


@pytest.mark.parametrize("scenario, signal", [("semaphore", "vkSignalSemaphore"), ("event", "vkSetEvent")])
def test_trace_that_ends_with_work_blocked(pcap, captured, driver, scenario, signal, tmp_path):
    trace = tampered(captured(program("host_writes"), scenario, driver=driver).trace, tmp_path, "cut", signal)
    assert "signal which never came" in pcap("replay", trace, "--loop", 2, driver=driver).stderr


def test_present_behind_work_that_waits_for_a_later_signal(pcap, captured, display, tmp_path):
    trace = captured(*case("signal_and_present"), env=display).trace
    late = tampered(trace, tmp_path, "delay", "vkSignalSemaphore", "pcapPresentReference")
    assert "frame-000000" in [output["name"] for output in pcap.verify(late)["outputs"]]
    never = tampered(late, tmp_path, "cut", "vkSignalSemaphore")
    assert "never finished" in pcap("replay", never).stderr


def test_wait_for_a_fence_that_nothing_signals_is_left_out(pcap, captured, tmp_path):
    trace = tampered(captured(*case("fills")).trace, tmp_path, "drop", "vkQueueSubmit")
    assert [words(data)[0] for data in pcap.readbacks(trace)] == [0, 1, 2, 3, 4]


def test_memory_starts_as_zeros(pcap, captured):
    trace = captured(*case("uninitialized")).trace
    assert pcap.readbacks(trace, driver=RESHAPED) == [bytes(4096)] * 2


def test_zink_replays_with_other_memory_types_and_sizes(pcap, real_trace):
    """It binds pairs of buffers to the same bytes."""
    pcap.verify(real_trace("zink"), "--frames", "0-3", driver=RESHAPED)


def test_feature_that_the_device_lacks(pcap, captured):
    replay = pcap.verify(captured(*case("statistics")).trace, driver=SWIFTSHADER)
    assert "pipelineStatisticsQuery" in replay["warnings"][0]
    result = pcap("replay", captured(*case("statistics", "--use")).trace, driver=SWIFTSHADER, expect=125)
    error = result.stderr.splitlines()[-1]
    assert "vkCreateQueryPool (call" in error and "pipelineStatisticsQuery" in error


def test_address_pushed_in_halves(pcap, captured, driver):
    trace = captured(*case("split_addresses"), driver=driver).trace
    assert words(pcap.readbacks(trace, "--verify", driver=driver)[-1]) == [40, 42, 0, 42]
