#include "capture/present_copier.hpp"

#include <fmt/format.h>

#include <utility>

#include "capture/device.hpp"
#include "schema/base/bytes.hpp"
#include "schema/base/error.hpp"
#include "schema/api/formats.hpp"

namespace pcap::capture {
namespace {

constexpr uint64_t kLongestCopyNanoseconds = 60'000'000'000;

void check(VkResult result) {
    if (result < 0)
        throw Error(fmt::format("the driver refused what copying a presented image needs (VkResult {})",
                                static_cast<int>(result)));
}

// Reading memory that is not cached is many times slower.
uint32_t readableType(const VkPhysicalDeviceMemoryProperties& memory, uint32_t allowed) {
    constexpr VkMemoryPropertyFlags kVisible = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT;
    for (const VkMemoryPropertyFlags wanted : {kVisible | VK_MEMORY_PROPERTY_HOST_CACHED_BIT, kVisible}) {
        for (uint32_t type = 0; type < memory.memoryTypeCount; ++type) {
            if ((allowed >> type & 1U) != 0 && (memory.memoryTypes[type].propertyFlags & wanted) == wanted)
                return type;
        }
    }
    throw Error("the device has no memory that the host can read");
}

}  // namespace

PresentCopier::~PresentCopier() {
    while (!swapchains_.empty()) removeSwapchain(swapchains_.begin()->first);
    for (const auto& [family, commands] : commands_) {
        device_.call<args::vkDestroyCommandPool>(commands.pool, nullptr);
        device_.call<args::vkDestroyFence>(commands.fence, nullptr);
    }
}

void PresentCopier::addSwapchain(VkSwapchainKHR handle, const VkSwapchainCreateInfoKHR& info) {
    const VkExtent3D extent{info.imageExtent.width, info.imageExtent.height, 1};
    const auto bytes =
        copyFootprint(info.imageFormat, VK_IMAGE_ASPECT_COLOR_BIT, extent, info.imageArrayLayers, 0, 0);
    if (!bytes || bytes->size == 0) return;
    Swapchain& swapchain =
        swapchains_[handle] = {.extent = info.imageExtent, .layerCount = info.imageArrayLayers};
    uint32_t count = 0;
    check(device_.call<args::vkGetSwapchainImagesKHR>(handle, &count, nullptr));
    swapchain.images.resize(count);
    check(device_.call<args::vkGetSwapchainImagesKHR>(handle, &count, swapchain.images.data()));
    createBuffer(swapchain, bytes->size);
}

void PresentCopier::createBuffer(Swapchain& swapchain, VkDeviceSize size) {
    const VkBufferCreateInfo info{.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
                                  .size = size,
                                  .usage = VK_BUFFER_USAGE_TRANSFER_DST_BIT};
    check(device_.call<args::vkCreateBuffer>(&info, nullptr, &swapchain.buffer));
    VkMemoryRequirements requirements{};
    device_.call<args::vkGetBufferMemoryRequirements>(swapchain.buffer, &requirements);
    const VkMemoryAllocateInfo allocation{
        VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, requirements.size,
        readableType(device_.memoryProperties, requirements.memoryTypeBits)};
    check(device_.call<args::vkAllocateMemory>(&allocation, nullptr, &swapchain.memory));
    check(device_.call<args::vkBindBufferMemory>(swapchain.buffer, swapchain.memory, VkDeviceSize{0}));
    void* mapping = nullptr;
    check(device_.call<args::vkMapMemory>(swapchain.memory, VkDeviceSize{0}, VK_WHOLE_SIZE, 0U, &mapping));
    swapchain.bytes = bytesAt(mapping, size);
}

void PresentCopier::removeSwapchain(VkSwapchainKHR handle) {
    const auto removed = swapchains_.extract(handle);
    if (!removed) return;
    device_.call<args::vkDestroyBuffer>(removed.mapped().buffer, nullptr);
    device_.call<args::vkFreeMemory>(removed.mapped().memory, nullptr);
}

const PresentCopier::Commands& PresentCopier::commandsFor(uint32_t family) {
    Commands& commands = commands_[family];
    if (commands.pool != VK_NULL_HANDLE) return commands;
    const VkCommandPoolCreateInfo pool{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr, 0, family};
    check(device_.call<args::vkCreateCommandPool>(&pool, nullptr, &commands.pool));
    const VkCommandBufferAllocateInfo buffer{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr,
                                             commands.pool, VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    check(device_.call<args::vkAllocateCommandBuffers>(&buffer, &commands.buffer));
    // The loader does this for the program's own command buffers; the layers below find the device by it.
    store(commands.buffer, load<void*>(device_.handle));
    const VkFenceCreateInfo fence{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
    check(device_.call<args::vkCreateFence>(&fence, nullptr, &commands.fence));
    return commands;
}

void PresentCopier::copy(VkQueue queue, const VkPresentInfoKHR& present) {
    constexpr VkQueueFlags kCanCopy = VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT;
    const auto family = families_.find(queue);
    if (hasGivenUp_ || swapchains_.empty() || family == families_.end() ||
        (device_.queueFamilies[family->second].queueFlags & kCanCopy) == 0)
        return;

    const Commands& commands = commandsFor(family->second);
    check(device_.call<args::vkResetCommandPool>(commands.pool, 0U));
    const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, nullptr,
                                         VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT};
    check(device_.next.get<args::vkBeginCommandBuffer>()(commands.buffer, &begin));
    std::vector<Swapchain*> copied;
    for (uint32_t i = 0; i < present.swapchainCount; ++i) {
        const auto found = swapchains_.find(present.pSwapchains[i]);
        if (found == swapchains_.end()) continue;
        recordCopy(commands.buffer, found->second, found->second.images.at(present.pImageIndices[i]));
        copied.push_back(&found->second);
    }
    check(device_.next.get<args::vkEndCommandBuffer>()(commands.buffer));

    hasGivenUp_ = !submitAndWait(queue, commands, present);
    for (Swapchain* swapchain : copied) swapchain->hasCopy = !hasGivenUp_;
}

void PresentCopier::recordCopy(VkCommandBuffer commands, const Swapchain& swapchain, VkImage image) const {
    const auto barrier = [&](VkImageLayout from, VkImageLayout to, VkPipelineStageFlags stages,
                             VkAccessFlags access) {
        const VkMemoryBarrier memory{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
                                     access};
        const VkImageMemoryBarrier layout{VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                          nullptr,
                                          memory.srcAccessMask,
                                          access,
                                          from,
                                          to,
                                          VK_QUEUE_FAMILY_IGNORED,
                                          VK_QUEUE_FAMILY_IGNORED,
                                          image,
                                          {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, swapchain.layerCount}};
        device_.next.get<args::vkCmdPipelineBarrier>()(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, stages,
                                                       0, 1, &memory, 0, nullptr, 1, &layout);
    };
    barrier(VK_IMAGE_LAYOUT_PRESENT_SRC_KHR, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL,
            VK_PIPELINE_STAGE_TRANSFER_BIT, VK_ACCESS_TRANSFER_READ_BIT | VK_ACCESS_TRANSFER_WRITE_BIT);
    const VkBufferImageCopy region{
        .imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, swapchain.layerCount},
        .imageExtent = {swapchain.extent.width, swapchain.extent.height, 1}};
    device_.next.get<args::vkCmdCopyImageToBuffer>()(commands, image, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL,
                                                     swapchain.buffer, 1, &region);
    barrier(VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR, VK_PIPELINE_STAGE_HOST_BIT,
            VK_ACCESS_HOST_READ_BIT);
}

// A lost device is the program's to find, in its own present.
bool PresentCopier::submitAndWait(VkQueue queue, const Commands& commands,
                                  const VkPresentInfoKHR& present) const {
    const std::vector<VkPipelineStageFlags> stages(present.waitSemaphoreCount,
                                                   VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
    const VkSubmitInfo submit{VK_STRUCTURE_TYPE_SUBMIT_INFO,
                              nullptr,
                              present.waitSemaphoreCount,
                              present.pWaitSemaphores,
                              stages.data(),
                              1,
                              &commands.buffer,
                              present.waitSemaphoreCount,
                              present.pWaitSemaphores};
    return device_.next.get<args::vkQueueSubmit>()(queue, 1, &submit, commands.fence) == VK_SUCCESS &&
           device_.call<args::vkWaitForFences>(1U, &commands.fence, VK_TRUE, kLongestCopyNanoseconds) ==
               VK_SUCCESS &&
           device_.call<args::vkResetFences>(1U, &commands.fence) == VK_SUCCESS;
}

std::optional<std::span<const std::byte>> PresentCopier::take(VkSwapchainKHR handle) {
    const auto found = swapchains_.find(handle);
    if (found == swapchains_.end() || !std::exchange(found->second.hasCopy, false)) return std::nullopt;
    const VkMappedMemoryRange range{VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, found->second.memory, 0,
                                    VK_WHOLE_SIZE};
    check(device_.call<args::vkInvalidateMappedMemoryRanges>(1U, &range));
    return found->second.bytes;
}

}  // namespace pcap::capture
