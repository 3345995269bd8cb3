#include "capture/work/queue_marks.hpp"

#include <algorithm>

#include "capture/device.hpp"
#include "schema/base/error.hpp"

namespace pcap::capture {
namespace {

// A shader may spin on memory that the program has yet to write, so no wait can be endless.
constexpr uint64_t kLongestWaitNanoseconds = 10'000'000'000;

SyncModel::FenceKey keyOf(uint32_t mark) {
    return (uint64_t{1} << 32U) + mark;
}

}  // namespace

Fence::Fence(const Device& device) : device_(device) {
    const VkFenceCreateInfo info{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
    if (device.call<args::vkCreateFence>(&info, nullptr, &handle_) != VK_SUCCESS)
        throw Error("cannot create a fence");
}

Fence::~Fence() {
    device_.call<args::vkDestroyFence>(handle_, nullptr);
}

bool Fence::isSignalled() const {
    return device_.call<args::vkGetFenceStatus>(handle_) == VK_SUCCESS;
}

bool Fence::wait() const {
    return device_.call<args::vkWaitForFences>(1U, &handle_, VK_TRUE, kLongestWaitNanoseconds) == VK_SUCCESS;
}

QueueMarks::~QueueMarks() {
    for (const std::shared_ptr<Fence>& fence : fences_) {
        if (!fence->wait()) break;
    }
}

std::shared_ptr<Fence> QueueMarks::freeFence() {
    const auto free = std::ranges::find_if(
        fences_, [](const auto& each) { return each.use_count() == 1 && each->isSignalled(); });
    if (free == fences_.end()) return fences_.emplace_back(std::make_shared<Fence>(device_));
    VkFence handle = (*free)->handle();
    device_.call<args::vkResetFences>(1U, &handle);
    return *free;
}

std::shared_ptr<Mark> QueueMarks::place(VkQueue queue, VkCommandBuffer commands) {
    auto free = std::ranges::find_if(marks_, [](const auto& each) { return each.use_count() == 1; });
    if (free == marks_.end()) free = marks_.insert(free, std::make_shared<Mark>());
    Mark& mark = ** free = {.number = static_cast<uint32_t>(free - marks_.begin())};
    const std::shared_ptr<Fence> fence = freeFence();
    const VkSubmitInfo batch{
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands};
    if (device_.next.get<args::vkQueueSubmit>()(queue, commands != VK_NULL_HANDLE ? 1 : 0, &batch,
                                                fence->handle()) != VK_SUCCESS) {
        std::erase(fences_, fence);
        return nullptr;
    }
    const ObjectId queueId = device_.id(queue);
    mark.fence = fence;
    mark.ticket = sync_.submit(queueId, {.fence = keyOf(mark.number)});
    device_.session.record(callOf(args::pcapMarkQueue{handleFrom<VkQueue>(queueId), mark.number}));
    return *free;
}

Clock QueueMarks::doneBy(const Mark& mark) const {
    return sync_.doneByFence(keyOf(mark.number));
}

void QueueMarks::recordWait(Mark& mark) const {
    if (!std::exchange(mark.isAwaitedInTrace, true))
        device_.session.record(callOf(args::pcapAwaitMark{device_.inTrace(), mark.number}));
}

}  // namespace pcap::capture
