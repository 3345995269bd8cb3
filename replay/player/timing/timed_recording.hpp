// Puts timestamps between the passes and the draws of one command buffer, as it is recorded.
#pragma once

#include <array>

#include "replay/player/timing/timestamps.hpp"
#include "replay/player/timing/timings.hpp"
#include "schema/api/commands/operands.hpp"

namespace pcap::player {

class TimedRecording {
public:
    // With no `commands` it writes no timestamp, and only counts.
    TimedRecording(const Device& device, VkCommandBuffer commands, bool splitsDraws)
        : commands_(commands), splitsDraws_(splitsDraws), stamps_(device) {}

    void bind(BindPoint point, ObjectId pipeline) { bound_.at(static_cast<size_t>(point)) = pipeline; }
    ObjectId boundAt(BindPoint point) const { return bound_.at(static_cast<size_t>(point)); }

    // Each comes before its command, unless it says otherwise.
    void draw(BindPoint point);
    void otherWork();
    void execute(const TimedRecording& secondary);
    void beginPass(const operand::SubpassStart& start, bool isMultiview);
    void nextSubpass(const operand::SubpassStart& start);
    void afterPass();
    void end();

    uint64_t draws() const { return draws_; }
    uint32_t passes() const { return passes_; }
    Timestamps& stamps() { return stamps_; }
    // After a run. Draws and passes count from this command buffer's first, and the frame is not set.
    std::vector<WorkTime> work(uint32_t validBits) const;

private:
    bool takesTimestamps() const {
        return commands_ != VK_NULL_HANDLE && !isSuspended_ && !isClosedPass_ && !takesSecondaries_;
    }
    void beginWork(ObjectId pipeline);
    void countDraws(uint64_t count);

    VkCommandBuffer commands_;
    bool splitsDraws_;
    Timestamps stamps_;
    std::vector<WorkTime> work_;  // each begins at a timestamp
    std::array<ObjectId, kBindPointCount> bound_{};
    uint64_t draws_ = 0;
    uint32_t passes_ = 0;
    bool isInPass_ = false;
    bool hasPass_ = false;
    bool isClosedPass_ = false;  // to timestamps
    bool takesSecondaries_ = false;
    bool isSuspended_ = false;
};

}  // namespace pcap::player
