#include "capture/memory/queue_marks.hpp"

#include "capture/device.hpp"
#include "schema/base/error.hpp"

namespace pcap::capture {
namespace {

// A shader may spin on memory that the program has yet to write, so no wait can be endless.
constexpr uint64_t kLongestWaitNanoseconds = 10'000'000'000;

SyncModel::FenceKey keyOf(size_t mark) {
    return (uint64_t{1} << 32U) + mark;
}

}  // namespace

QueueMarks::~QueueMarks() {
    for (const Mark& mark : marks_) {
        if (!mark.hasTimedOut) wait(mark);
        device_.call<args::vkDestroyFence>(mark.fence, nullptr);
    }
}

bool QueueMarks::wait(const Mark& mark) const {
    return device_.call<args::vkWaitForFences>(1U, &mark.fence, VK_TRUE, kLongestWaitNanoseconds) ==
           VK_SUCCESS;
}

void QueueMarks::place(VkQueue queue) {
    auto mark = std::ranges::find_if(
        marks_, [&](const Mark& each) { return !each.ticket && !each.hasTimedOut && wait(each); });
    if (mark != marks_.end()) {
        device_.call<args::vkResetFences>(1U, &mark->fence);
    } else {
        const VkFenceCreateInfo info{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
        VkFence fence = VK_NULL_HANDLE;
        if (device_.call<args::vkCreateFence>(&info, nullptr, &fence) != VK_SUCCESS)
            throw Error("cannot create a fence");
        mark = marks_.insert(marks_.end(), {fence});
    }
    if (device_.next.get<args::vkQueueSubmit>()(queue, 0, nullptr, mark->fence) != VK_SUCCESS) {
        mark->hasTimedOut = true;
        return;
    }
    const auto index = static_cast<uint32_t>(mark - marks_.begin());
    const ObjectId queueId = device_.id(queue);
    mark->ticket = sync_.submit(queueId, {.fence = keyOf(index)});
    device_.session.record(callOf(args::pcapMarkQueue{handleFrom<VkQueue>(queueId), index}));
}

std::optional<Clock> QueueMarks::await(Ticket ticket) {
    Mark* first = nullptr;
    for (Mark& mark : marks_) {
        if (!mark.ticket || mark.ticket->queue != ticket.queue || mark.ticket->serial < ticket.serial)
            continue;
        if (first == nullptr || mark.ticket->serial < first->ticket->serial) first = &mark;
    }
    if (first == nullptr || first->hasTimedOut || !sync_.isUnblocked(*first->ticket)) return std::nullopt;
    if (!wait(*first)) {
        first->hasTimedOut = true;
        device_.session.doubt(
            PCAP_DOUBT_INPUTS,
            "some work did not end while pcap waited for it, so what the program wrote into the same "
            "buffers meanwhile may be missing");
        return std::nullopt;
    }
    const auto index = static_cast<uint32_t>(first - marks_.data());
    device_.session.record(callOf(args::pcapAwaitMark{device_.inTrace(), index}));
    return sync_.doneByFence(keyOf(index));
}

void QueueMarks::retire(const Clock& done) {
    for (Mark& mark : marks_) {
        if (mark.ticket && done.covers({mark.ticket->queue, mark.ticket->serial - 1})) mark.ticket.reset();
    }
}

}  // namespace pcap::capture
