"""What a driver would take on trust is refused first: ranges, counts, and handles that died inside others."""

import pytest

from replay_support import case, tampered
from support import LAVAPIPE_25, program, sample

HUGE = 2**64 - 8
MINUS_ONE = 2**32 - 1

PROGRAMS = {
    "mesh": [sample("mesh"), "--frames", 1],
    "offsets": case("descriptor_offsets"),
    "dynamic": [program("device_writes"), "by_dynamic_offset"],
    "indirect": [program("features"), "indirect"],
    "linear": [program("features"), "linear_images"],
    "host_copy": [program("features"), "host_image_copy"],
    "multi_draw": [program("features"), "multi_draw"],
    "query": [program("polling"), "query"],
    "template": [program("templates"), "strides"],
    "secondaries": [program("tiles"), "--secondaries"],
    "objects": [program("tiles"), "--shader-objects"],
    "swapchain": [program("traps"), "swapchain_order"],
    "indirect_draws": [program("draw_sources"), "indirect"],
    "counted": [program("draw_sources"), "counted"],
    "feedback": [program("draw_sources"), "feedback"],
    "sparse_buffer": [program("sparse"), "buffer"],
    "sparse_images": [program("sparse"), "images"],
    "variable": [program("features"), "variable_count"],
    "second_forms": [program("features"), "second_forms"],
}

DOWNLOAD = "set vkCmdCopyImageToBuffer pRegions."
WRITE = "set vkUpdateDescriptorSets pDescriptorWrites."
TEMPLATE = "set vkCreateDescriptorUpdateTemplate pCreateInfo.pDescriptorUpdateEntries."
PASS = "set vkCmdBeginRenderPass pRenderPassBegin."
PIPELINE = "set vkCreateGraphicsPipelines pCreateInfos."
BUFFER_BIND = "set vkQueueBindSparse pBindInfo.pBufferBinds.pBinds."
OPAQUE_BIND = "set vkQueueBindSparse pBindInfo.pImageOpaqueBinds.pBinds."
BLOCK_BIND = "set vkQueueBindSparse pBindInfo.pImageBinds.pBinds."

# The program, a change to its trace, and what the error says.
OUTSIDE = [
    ("offsets", "set vkCmdFillBuffer dstOffset 1000000", "bytes of VkBuffer"),
    ("offsets", f"set vkCmdCopyBuffer pRegions.dstOffset {HUGE}", "bytes of VkBuffer"),
    ("offsets", f"set vkCmdCopyBuffer pRegions.size {2**64 - 1}", "bytes of VkBuffer"),
    ("offsets", "set vkCreateBufferView pCreateInfo.offset 1000000", "bytes of VkBuffer"),
    ("indirect", f"set vkCmdUpdateBuffer dstOffset {HUGE}", "bytes of VkBuffer"),
    ("indirect", "set vkCmdDispatchIndirect offset 1000000", "uses 12 bytes at offset 1000000"),
    ("mesh", "set vkCmdBindVertexBuffers pOffsets 147457", "outside the 147456 bytes"),
    ("mesh", DOWNLOAD + "bufferOffset 4", "614400 bytes at offset 4, outside the 614400 bytes"),
    ("mesh", DOWNLOAD + "bufferRowLength 481", "outside the 614400 bytes"),
    ("mesh", DOWNLOAD + "imageOffset.x 1", "at (1, 0, 0), outside the 480 x 320 x 1 of VkImage"),
    ("mesh", DOWNLOAD + f"imageOffset.y {MINUS_ONE}", "at (0, -1, 0), outside"),
    ("mesh", DOWNLOAD + "imageSubresource.mipLevel 1", "mip level(s) from 1 on, outside the 1"),
    ("mesh", DOWNLOAD + "imageSubresource.layerCount 2", "2 layer(s) from 0 on, outside the 1"),
    ("mesh", "set vkCreateImageView pCreateInfo.subresourceRange.baseArrayLayer 1", "layer(s) from 1 on"),
    ("mesh", "set vkCreateImage pCreateInfo.mipLevels 33", "a size that no image can have"),
    ("mesh", "set vkCreateFramebuffer pCreateInfo.width 481", "outside the 480 x 320 x 1 of its attachments"),
    ("mesh", PASS + "renderArea.offset.y 1", "pixels at (0, 1)"),
    ("objects", "set vkCmdBeginRendering pRenderingInfo.layerCount 2", "in 2 layer(s), outside"),
    ("linear", "set vkCmdCopyImage pRegions.dstOffset.x 5000", "texels at (5000, 0, 0)"),
    ("linear", "set vkCmdPipelineBarrier pImageMemoryBarriers.subresourceRange.baseMipLevel 3", "from 3 on"),
    ("host_copy", "set vkCopyMemoryToImage pCopyMemoryToImageInfo.pRegions.imageOffset.y 5000", "texels at"),
    ("swapchain", "set vkCmdBlitImage pRegions.dstOffsets.x 5000", "texels at (5000, 0, 0)"),
    ("swapchain", "set vkCmdClearAttachments pRects.rect.extent.width 5000", "of its attachments"),
    ("query", "set vkCmdClearColorImage pRanges.levelCount 20", "20 mip level(s)"),
    ("query", "set vkCmdWriteTimestamp query 1000", "queries from 1000 on"),
    ("dynamic", WRITE + "pBufferInfo.range 1000000", "bytes of VkBuffer"),
    ("dynamic", WRITE + "dstArrayElement 9", "from element 9 of binding 0"),
    ("dynamic", WRITE + "dstBinding 9", "binding 9 on, outside the 0"),
    ("dynamic", WRITE + "descriptorType 6", "of VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER"),
    ("dynamic", "set vkCmdBindDescriptorSets firstSet 1", "set(s) from 1 on, outside the 1"),
    ("template", TEMPLATE + "dstArrayElement 99", "from element 99"),
    ("variable", WRITE + "dstArrayElement 1", "from element 1 of binding 1 on, outside the 1"),
    ("second_forms", "set vkBindBufferMemory2 pBindInfos.memoryOffset 8192", "past the end of the 8192"),
    ("indirect_draws", "set vkCmdDrawIndirect offset 20", "16 bytes at offset 20, outside the 32"),
    ("indirect_draws", "set vkCmdDrawIndexedIndirect offset 4", "20 bytes at offset 4, outside the 20"),
    ("indirect_draws", "set vkCmdBindVertexBuffers2 pSizes 97", "97 bytes at offset 0, outside the 96"),
    ("counted", "set vkCmdDrawIndirectCount countBufferOffset 8", "4 bytes at offset 8, outside the 8"),
    ("counted", "set vkCmdDrawIndexedIndirectCount offset 44", "20 bytes at offset 44, outside the 60"),
    ("feedback", "set vkCmdBindTransformFeedbackBuffersEXT pSizes 100", "100 bytes at offset 0, outside"),
    ("feedback", "set vkCmdBeginTransformFeedbackEXT pCounterBufferOffsets 4", "at offset 4, outside the 4"),
    ("feedback", "set vkCmdEndTransformFeedbackEXT pCounterBufferOffsets 4", "at offset 4, outside the 4"),
    ("feedback", "set vkCmdDrawIndirectByteCountEXT counterBufferOffset 4", "at offset 4, outside the 4"),
    ("sparse_buffer", BUFFER_BIND + "memoryOffset 131072", "outside the 131072 bytes of VkDeviceMemory"),
    ("sparse_buffer", BUFFER_BIND + "resourceOffset 65536", "outside the 65536 bytes of VkBuffer"),
    ("sparse_buffer", "set vkCreateBuffer pCreateInfo.flags 0", "which is not sparse"),
    ("sparse_images", "set vkCreateImage pCreateInfo.flags 0", "which is not sparse"),
    ("sparse_images", OPAQUE_BIND + f"resourceOffset {HUGE}", "bytes of VkImage"),
    ("sparse_images", OPAQUE_BIND + "memoryOffset 65536", "bytes of VkDeviceMemory"),
    ("sparse_images", BLOCK_BIND + "offset.x 128", "200 texels from 128 on, outside the 200 of VkImage"),
    ("sparse_images", BLOCK_BIND + f"offset.y {MINUS_ONE}", "128 texels from -1 on"),
    ("sparse_images", BLOCK_BIND + "subresource.arrayLayer 1", "layer(s) from 1 on"),
    ("sparse_images", BLOCK_BIND + "subresource.aspectMask 2", "an aspect that has none"),
    ("sparse_images", BLOCK_BIND + "memoryOffset 65536", "131072 bytes at offset 65536, outside"),
]
COUNTS = [
    ("dynamic", "set vkCmdBindDescriptorSets dynamicOffsetCount 0", "has 0 dynamic offsets where it needs 2"),
    ("dynamic", "set vkCreateDescriptorSetLayout pCreateInfo.pBindings.descriptorCount 4000000000",
     "limit of 65536 dynamic descriptors"),
    ("mesh", PASS + "clearValueCount 1", "has 1 clear values where it needs 2"),
    ("mesh", PASS + "pClearValues null", "has 0 clear values where it needs 2"),
    ("mesh", "set vkCreateFramebuffer pCreateInfo.attachmentCount 1", "has 1 attachments where it needs 2"),
    ("mesh", "set vkCreateFramebuffer pCreateInfo.pAttachments null", "has no attachments where its count"),
    ("mesh", "set vkCreateRenderPass pCreateInfo.pSubpasses.pColorAttachments.attachment 2", "attachment 2"),
    ("mesh", PIPELINE + "subpass 1", "names subpass 1 of a render pass that has 1"),
    ("mesh", PIPELINE + "pStages null", "has no stages where its count says 2"),
    ("mesh", PIPELINE + "pViewportState.pViewports null", "has no viewports"),
    ("multi_draw", "set vkCmdDrawMultiEXT pVertexInfo null", "has no draws"),
    ("objects", "set vkCreateShadersEXT pCreateInfos.pPushConstantRanges null", "has no push constant"),
    ("objects", "set vkCreateShadersEXT pCreateInfos.pName null", "has no name for a shader's entry point"),
    ("query", "set vkCmdClearColorImage pColor null", "has no colour"),
    ("swapchain", "set vkGetSwapchainImagesKHR pSwapchainImageCount 257", "limit of 256 images in one"),
    ("variable", "set vkCreateDescriptorSetLayout pCreateInfo.pBindings.binding 1", "has binding 1 twice"),
    ("feedback", "set vkCmdDrawIndirectByteCountEXT vertexStride 0", "has a vertex stride of 0"),
]
DEAD = [
    ("mesh", "hasten vkQueueSubmit vkDestroyPipeline", "which needs VkPipeline"),
    ("mesh", "hasten vkQueueSubmit vkDestroyBuffer", "which needs VkBuffer"),
    ("mesh", "hasten vkEndCommandBuffer vkDestroyImageView", "which needs VkImageView"),
    ("mesh", "hasten vkEndCommandBuffer vkDestroyImage", "which needs VkImage "),
    ("mesh", "drop vkBindImageMemory", "which is bound to no memory"),
    ("secondaries", "hasten vkQueueSubmit vkDestroyDescriptorPool", "which needs VkDescriptorSet"),
    ("secondaries", "hasten vkQueueSubmit vkDestroyPipeline", "which needs VkPipeline"),
    ("mesh", "hasten vkQueueSubmit vkFreeMemory", "which needs VkDeviceMemory"),
    ("secondaries", "set vkCmdExecuteCommands pCommandBuffers @VkCommandBuffer", "in a circle"),
    ("second_forms", "drop vkBindBufferMemory2", "which is bound to no memory"),
]
PAST_THE_DEVICE = [
    ("mesh", "set vkCmdBindVertexBuffers firstBinding 4000", "maxVertexInputBindings"),
    ("mesh", PIPELINE + "pVertexInputState.pVertexAttributeDescriptions.location 4000",
     "maxVertexInputAttributes"),
    ("mesh", f"set vkCreateImage pCreateInfo.extent.width {2**31}", "maxImageDimension"),
    ("mesh", f"set vkAllocateMemory pAllocateInfo.allocationSize {2**40}", "more than any heap"),
    ("objects", "set vkCmdSetColorWriteMaskEXT firstAttachment 4000", "maxColorAttachments"),
    ("feedback", "set vkCmdBindTransformFeedbackBuffersEXT firstBinding 4", "maxTransformFeedbackBuffers"),
    ("feedback", "set vkCmdBeginTransformFeedbackEXT firstCounterBuffer 4", "maxTransformFeedbackBuffers"),
    ("feedback", "set vkCmdEndTransformFeedbackEXT firstCounterBuffer 4", "maxTransformFeedbackBuffers"),
    ("feedback", "set vkCmdBeginQueryIndexedEXT index 4", "maxTransformFeedbackStreams"),
    ("feedback", "set vkCmdEndQueryIndexedEXT index 4", "maxTransformFeedbackStreams"),
]


@pytest.fixture
def refusal(pcap, captured, request, tmp_path):
    def replay(name, change, expect):
        env = request.getfixturevalue("display") if name == "swapchain" else None
        trace = captured(*PROGRAMS[name], driver=LAVAPIPE_25, env=env).trace
        faulty = tampered(trace, tmp_path, *change.split())
        [line] = pcap("replay", faulty, driver=LAVAPIPE_25, expect=expect).stderr.splitlines()
        assert "(call " in line
        return line

    return replay


@pytest.mark.parametrize("name, change, cause", OUTSIDE + COUNTS + DEAD)
def test_call_that_no_driver_could_run(refusal, name, change, cause):
    assert cause in refusal(name, change, 2)


@pytest.mark.parametrize("name, change, cause", PAST_THE_DEVICE)
def test_call_that_this_device_has_no_room_for(refusal, name, change, cause):
    assert cause in refusal(name, change, 125)
