#include "replay/player/queues/shared_queues.hpp"

#include <algorithm>

#include "replay/player/failure.hpp"
#include "schema/api/call_walk.hpp"

namespace pcap::player {

SharedQueues::SharedQueues(Device& device) : device_(device), real_(device.table) {
    for (Queue& queue : device.queues) {
        lanes_.push_back({this, queue.handle});
        queue.handle = reinterpret_cast<VkQueue>(&lanes_.back());
    }
    // The driver must never see a stand-in handle, so its queue functions are removed from the table.
    for (const CommandInfo& command : allCommands()) {
        if (std::string_view(command.name).starts_with("vkQueue"))
            device.table.replace(idOf(command), nullptr);
    }
    device.table.replace(CommandId::vkQueueSubmit, reinterpret_cast<PFN_vkVoidFunction>(submitOwn));
    device.table.replace(CommandId::vkQueueWaitIdle, reinterpret_cast<PFN_vkVoidFunction>(waitIdle));
}

void SharedQueues::submit(VkQueue standIn, const Call& call, std::span<const state::QueueOrder::Step> steps) {
    if (real_[call.id] == nullptr) device_.function(call.id);
    Batch& batch = laneOf(standIn).held.emplace_back();
    batch.call = copyCall(call, batch.arena);
    device_.queueOrder.submit(standIn, steps);
    catchUp();
}

void SharedQueues::catchUp() {
    for (VkQueue standIn : device_.queueOrder.takeCleared()) {
        Lane& lane = laneOf(standIn);
        if (!std::exchange(lane.hasStartedFirst, false)) passOnFirst(lane);
        lane.held.pop_front();
    }
}

void SharedQueues::startUpToEvents() {
    for (Lane& lane : lanes_) {
        if (lane.hasStartedFirst || !device_.queueOrder.waitsForEvent(reinterpret_cast<VkQueue>(&lane)))
            continue;
        device_.check(waitIdle(reinterpret_cast<VkQueue>(&lane)), CommandId::vkQueueWaitIdle);
        passOnFirst(lane);
        lane.hasStartedFirst = true;
    }
}

VkResult SharedQueues::submitOwn(VkQueue standIn, uint32_t count, const VkSubmitInfo* batch, VkFence fence) {
    const Lane& lane = laneOf(standIn);
    // A batch that only signals stands for vkAcquireNextImageKHR, which is not ordered with any queue's work.
    // So it goes ahead of the held batches.
    if (count == 1 && batch->waitSemaphoreCount == 0 && batch->commandBufferCount == 0 &&
        fence == VK_NULL_HANDLE && batch->signalSemaphoreCount != 0) {
        return lane.owner->real_.get<args::vkQueueSubmit>()(lane.real, count, batch, fence);
    }
    const state::QueueOrder::Step clear{state::QueueOrder::Step::Kind::Clear};
    lane.owner->submit(standIn, callOf(args::vkQueueSubmit{standIn, count, batch, fence}), {&clear, 1});
    return VK_SUCCESS;
}

VkResult SharedQueues::waitIdle(VkQueue standIn) {
    const Lane& lane = laneOf(standIn);
    // A queue that is stopped at an event would never become idle. It was idle before that batch, and nothing
    // has been submitted to it since.
    if (lane.owner->isStopped(lane.real)) return VK_SUCCESS;
    return lane.owner->real_.get<args::vkQueueWaitIdle>()(lane.real);
}

bool SharedQueues::isStopped(VkQueue real) const {
    return std::ranges::any_of(lanes_,
                               [&](const Lane& lane) { return lane.real == real && lane.hasStartedFirst; });
}

void SharedQueues::passOnFirst(Lane& lane) {
    if (isStopped(lane.real)) {
        unsupported("needs one queue to run while another waits part way through a command buffer, and " +
                    device_.name + " has too few");
    }
    const Call& call = lane.held.front().call;
    void* arguments = const_cast<void*>(call.arguments);
    *static_cast<VkQueue*>(arguments) = lane.real;
    call.info().invoke(real_[call.id], arguments);
    device_.check(call.result(), call.id);
}

}  // namespace pcap::player
