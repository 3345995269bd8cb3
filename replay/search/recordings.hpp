// The commands of each command buffer, kept so that they can be recorded again.
#pragma once

#include <memory>
#include <unordered_map>
#include <vector>

#include "schema/call.hpp"

namespace pcap::search {

class Recordings final : public CallSink {
public:
    void consume(const Call& call) override;

    // What a submission of it runs, with secondaries in the place of vkCmdExecuteCommands. The calls are
    // valid until the command buffer is recorded again or freed.
    std::vector<Call> flatten(VkCommandBuffer commandBuffer) const;
    uint64_t drawsIn(VkCommandBuffer commandBuffer) const;

private:
    struct Recording {
        Arena arena;
        std::vector<Call> calls;
        std::vector<std::shared_ptr<const Recording>> secondaries;  // in the order of their execution
        uint64_t length = 0;                                        // with theirs
        uint64_t draws = 0;
        unsigned depth = 0;
        bool ended = false;

        void appendTo(std::vector<Call>& flat) const;
    };

    void record(const Call& call);
    void dropPool(VkCommandPool pool);

    std::unordered_map<uint64_t, std::shared_ptr<Recording>> recordings_;
    std::unordered_map<uint64_t, VkCommandPool> pools_;
};

}  // namespace pcap::search
