#include "replay/player/own_commands.hpp"

namespace pcap::player {

void recordFullBarrier(const Device& device, VkCommandBuffer commands) {
    const VkMemoryBarrier barrier{
        .sType = VK_STRUCTURE_TYPE_MEMORY_BARRIER,
        .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
        .dstAccessMask = VK_ACCESS_HOST_READ_BIT | VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT};
    device.callOn<args::vkCmdPipelineBarrier>(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                              VK_PIPELINE_STAGE_HOST_BIT | VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                              0U, 1U, &barrier, 0U, nullptr, 0U, nullptr);
}

Fence::Fence(const Device& device)
    : device_(device),
      fence_(decltype(fence_)::create<args::vkCreateFence>(
          device, VkFenceCreateInfo{.sType = VK_STRUCTURE_TYPE_FENCE_CREATE_INFO})) {}

void Fence::submit(VkQueue queue, const VkSubmitInfo* batch) {
    wait();
    device_.callOn<args::vkQueueSubmit>(queue, batch != nullptr ? 1U : 0U, batch, fence_.get());
    isPending_ = true;
}

void Fence::wait() {
    if (!isPending_) return;
    device_.call<args::vkWaitForFences>(1U, &fence_.get(), VK_TRUE, UINT64_MAX);
    device_.call<args::vkResetFences>(1U, &fence_.get());
    isPending_ = false;
}

OwnCommands::OwnCommands(const Device& device, const Queue& queue)
    : device_(device), queue_(queue.handle), fence_(device) {
    const VkCommandPoolCreateInfo pool{.sType = VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO,
                                       .flags = VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT,
                                       .queueFamilyIndex = queue.family};
    pool_ = decltype(pool_)::create<args::vkCreateCommandPool>(device, pool);
    const VkCommandBufferAllocateInfo allocation{.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
                                                 .commandPool = pool_.get(),
                                                 .commandBufferCount = 1};
    device.call<args::vkAllocateCommandBuffers>(&allocation, &commands_);
}

VkCommandBuffer OwnCommands::begin() {
    const VkCommandBufferBeginInfo info{.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO,
                                        .flags = VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT};
    device_.callOn<args::vkBeginCommandBuffer>(commands_, &info);
    return commands_;
}

void OwnCommands::submit() {
    recordFullBarrier(device_, commands_);
    device_.callOn<args::vkEndCommandBuffer>(commands_);
    const VkSubmitInfo batch{
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands_};
    fence_.submit(queue_, &batch);
}

}  // namespace pcap::player
