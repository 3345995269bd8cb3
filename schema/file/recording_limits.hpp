#pragma once

#include <unordered_map>

#include "schema/api/call.hpp"
#include "schema/api/counters/pool_members.hpp"
#include "schema/base/bytes.hpp"
#include "schema/base/limits.hpp"

namespace pcap {

// Holds command buffers and submissions to their limits. A few hundred bytes of secondaries that each execute
// the one before twice would otherwise keep every reader busy for years. Throws Malformed.
class RecordingLimits {
public:
    void check(const Call& call) {
        if (call.info().level != CommandLevel::CommandBuffer) return checkOther(call);
        const auto id = load<uint64_t>(call.arguments);
        if (latest_ == nullptr || id != latestId_) latest_ = &sizes_[latestId_ = id];
        if (call.id == CommandId::vkCmdExecuteCommands)
            addSecondaries(*call.as<args::vkCmdExecuteCommands>());
        if (++latest_->commands > kLongestRecording) refuseLongRecording();
    }

private:
    struct Size {
        uint64_t commands = 0;
        uint32_t depth = 0;
    };

    void checkOther(const Call& call);
    void addSecondaries(const args::vkCmdExecuteCommands& execute);
    Size sizeOf(VkCommandBuffer commandBuffer) const;
    [[noreturn]] void refuseLongRecording() const;

    std::unordered_map<uint64_t, Size> sizes_;  // by command buffer
    PoolMembers pools_;
    uint64_t latestId_ = 0;
    Size* latest_ = nullptr;
};

}  // namespace pcap
