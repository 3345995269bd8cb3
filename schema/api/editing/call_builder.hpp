#pragma once

#include <functional>
#include <vector>

#include "schema/api/call.hpp"

namespace pcap {

// Adds calls and objects of its own to a stream.
class CallBuilder {
public:
    using NewId = std::function<ObjectId()>;

    CallBuilder(CallSink& next, NewId newId) : next_(next), newId_(std::move(newId)) {}
    CallBuilder(CallSink& next, ObjectId firstFreeId)
        : CallBuilder(next, [firstFreeId]() mutable { return firstFreeId++; }) {}

    void pass(const Call& call) { next_.consume(call); }

    template <class Arguments>
    void operator()(const Arguments& arguments) {
        next_.consume(callOf(arguments));
    }

    template <class Handle>
    Handle newHandle() {
        return handleFrom<Handle>(newId_());
    }

    // For the commands that take (device, pCreateInfo, pAllocator, pHandle). It lives until destroyAll().
    template <class Handle, class Create, class Destroy, class Info>
    Handle create(VkDevice device, const Info& info) {
        auto handle = newHandle<Handle>();
        (*this)(Create{device, &info, nullptr, &handle});
        atCleanUp(Destroy{device, handle, nullptr});
        return handle;
    }

    // The arguments hold no pointer. A function that writes to a sink may stand for them.
    template <class Arguments>
    void atCleanUp(const Arguments& arguments) {
        cleanUps_.emplace_back([this, arguments] {
            if constexpr (std::is_invocable_v<Arguments, CallSink&>) {
                arguments(next_);
            } else {
                (*this)(arguments);
            }
        });
    }

    void destroyAll() {
        for (; !cleanUps_.empty(); cleanUps_.pop_back()) cleanUps_.back()();
    }

    // Records a full barrier: all earlier writes become visible to all later commands and to the host.
    void barrier(VkCommandBuffer commands, const VkImageMemoryBarrier* transition = nullptr) {
        const VkMemoryBarrier memory{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
                                     VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT};
        (*this)(args::vkCmdPipelineBarrier{commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                           VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0,
                                           1, &memory, 0, nullptr, transition != nullptr ? 1U : 0U,
                                           transition});
    }

private:
    CallSink& next_;
    NewId newId_;
    std::vector<std::function<void()>> cleanUps_;
};

}  // namespace pcap
