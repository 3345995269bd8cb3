#include "schema/snapshot/restore/workbench.hpp"

#include "schema/base/error.hpp"

namespace pcap::snapshot {

void Workbench::run(uint32_t family, const std::function<void(VkCommandBuffer)>& record) {
    const DeviceState::Queue* queue = device_.queueOf(family);
    if (queue == nullptr) throw Error("the program has no queue that a snapshot can use");
    VkCommandBuffer& commands = commandBuffers_[family];
    if (commands == VK_NULL_HANDLE) {
        VkCommandPool pool =
            calls.create<VkCommandPool, args::vkCreateCommandPool, args::vkDestroyCommandPool>(
                device_.handle,
                VkCommandPoolCreateInfo{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr,
                                        VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT, family});
        const VkCommandBufferAllocateInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr, pool,
                                               VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
        commands = calls.newHandle<VkCommandBuffer>();
        calls(args::vkAllocateCommandBuffers{device_.handle, &info, &commands});
    }
    const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, nullptr,
                                         VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT};
    const VkDebugUtilsLabelEXT label{VK_STRUCTURE_TYPE_DEBUG_UTILS_LABEL_EXT, nullptr, "pcap: snapshot"};
    const bool isInTrace = memory.driver == nullptr;
    calls(args::vkBeginCommandBuffer{commands, &begin});
    if (isInTrace) calls(args::vkCmdBeginDebugUtilsLabelEXT{commands, &label});
    calls.barrier(commands);
    record(commands);
    calls.barrier(commands);
    if (isInTrace) calls(args::vkCmdEndDebugUtilsLabelEXT{commands});
    calls(args::vkEndCommandBuffer{commands});
    const VkSubmitInfo batch{
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands};
    calls(args::vkQueueSubmit{queue->handle, 1, &batch});
    calls(args::vkQueueWaitIdle{queue->handle});
}

const OwnBuffer& Workbench::staging(uint64_t size) {
    if (size <= staging_.size) return staging_;
    stagingCalls_.destroyAll();
    const OwnMemory own{stagingCalls_, memory.driver, memory.device, memory.properties};
    return staging_ =
               own.hostBuffer(size, VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT |
                                        VK_BUFFER_USAGE_STORAGE_BUFFER_BIT);
}

void Workbench::write(VkDeviceMemory target, uint64_t offset, std::span<const std::byte> bytes) {
    // A trimmed trace can then leave out most of what it does not need, and no chunk grows past its target by
    // much.
    for (uint64_t done = 0; done < bytes.size(); done += kLargestBlob) {
        const Range piece = Range{0, bytes.size()}.part(done, kLargestBlob);
        calls(args::pcapWriteMemory{device_.handle, target, offset + done, piece.size(), &bytes[done]});
    }
}

void Workbench::changeLayout(VkCommandBuffer commands, VkImage image, const VkImageSubresourceRange& range,
                             VkImageLayout from, VkImageLayout to) {
    const VkImageMemoryBarrier change{VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                      nullptr,
                                      VK_ACCESS_MEMORY_WRITE_BIT,
                                      VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT,
                                      from,
                                      to,
                                      kNoFamily,
                                      kNoFamily,
                                      image,
                                      range};
    if (from != to) calls.barrier(commands, &change);
}

void Workbench::finish() {
    stagingCalls_.destroyAll();
    calls.destroyAll();
}

}  // namespace pcap::snapshot
