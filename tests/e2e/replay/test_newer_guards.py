"""Faulty calls for heaps, descriptor buffers, generated commands and addresses never reach the driver."""

import pytest

from gallery_support import gallery_trace
from replay_support import tampered
from support import LAVAPIPE_26, program

EXECUTE = "vkCmdExecuteGeneratedCommandsEXT pGeneratedCommandsInfo"
TOKENS = "vkCreateIndirectCommandsLayoutEXT pCreateInfo.pTokens"
WITH_SET = "heaps --generated --execution-set"


@pytest.mark.parametrize("form, change, code, cause", [
    ("heaps", "vkCmdPushDataEXT pPushDataInfo.offset 4096", 125, "maxPushDataSize"),
    ("heaps", "vkCmdBindResourceHeapEXT pBindInfo.heapRange.address 64", 2, "lies in no buffer"),
    ("heaps", "vkCmdBindSamplerHeapEXT pBindInfo.heapRange.size 1000000", 2, "does not lie in one buffer"),
    ("heaps", "vkCmdBindResourceHeapEXT pBindInfo.reservedRangeOffset 1000000", 2, "reserved range"),
    ("heaps", "vkWriteResourceDescriptorsEXT pResources.data.pImage.pView.image @VkBuffer", 2,
     "is a VkBuffer"),
    ("heaps", "vkWriteResourceDescriptorsEXT pResources.data.pImage.pView.subresourceRange.baseMipLevel 3", 2,
     "level"),
    ("buffers", "vkCmdBindDescriptorBuffersEXT pBindingInfos.address 64", 2, "lies in no buffer"),
    ("buffers", "vkCmdSetDescriptorBufferOffsetsEXT pBufferIndices 5", 2, "descriptor buffer 5"),
    ("buffers", "vkCmdSetDescriptorBufferOffsetsEXT firstSet 1", 2, "set 1"),
    ("sets --generated", f"{TOKENS}.offset 60", 2, "does not lie in the 64 bytes"),
    ("sets --generated", f"{TOKENS}.data.pPushConstant.updateRange.offset 4096", 125, "maxPushConstantsSize"),
    ("sets --generated", f"{EXECUTE}.maxSequenceCount 1000", 2, "VkBuffer"),
    ("sets --generated", f"{EXECUTE}.indirectAddress 64", 2, "lies in no buffer"),
    ("sets --generated", f"{EXECUTE}.sequenceCountAddress 64", 2, "lies in no buffer"),
    (WITH_SET, f"{EXECUTE}.indirectExecutionSet 0", 2, "no execution set"),
    (WITH_SET, "vkUpdateIndirectExecutionSetPipelineEXT pExecutionSetWrites.index 3", 2, "writes entry 3"),
])
def test_stored_descriptors_and_generated_commands(pcap, captured, tmp_path, form, change, code, cause):
    faulty = tampered(gallery_trace(captured, form), tmp_path, "set", *change.split())
    assert cause in pcap("replay", faulty, driver=LAVAPIPE_26, expect=code).stderr


@pytest.mark.parametrize("scenario, change, cause", [
    ("transfers", "vkCmdFillMemoryKHR pDstRange.size 4096", "VkBuffer"),
    ("transfers", "vkCmdUpdateMemoryKHR pDstRange.address 64", "lies in no buffer"),
    ("transfers", "vkCmdCopyMemoryKHR pCopyMemoryInfo.pRegions.srcRange.address 64", "lies in no buffer"),
    ("transfers", "vkCmdCopyMemoryToImageKHR pCopyMemoryInfo.pRegions.addressRowLength 1000", "VkBuffer"),
    ("indirect-copies", "vkCmdCopyMemoryIndirectKHR pCopyMemoryIndirectInfo.copyCount 1000", "VkBuffer"),
    ("draws", "vkCmdBindIndexBuffer3KHR pInfo.addressRange.address 64", "lies in no buffer"),
    ("draws", "vkCmdBindVertexBuffers3KHR pBindingInfos.addressRange.size 4096", "VkBuffer"),
    ("draws", "vkCmdDrawIndirect2KHR pInfo.drawCount 1000", "VkBuffer"),
])
def test_address_commands(pcap, captured, tmp_path, scenario, change, cause):
    trace = captured(program("by_address"), scenario, driver=LAVAPIPE_26).trace
    faulty = tampered(trace, tmp_path, "set", *change.split())
    assert cause in pcap("replay", faulty, driver=LAVAPIPE_26, expect=2).stderr
