#include "replay/state/idle_recordings.hpp"

#include <algorithm>

#include "replay/state/step_reader.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/base/error.hpp"
#include "schema/file/trace_reader.hpp"

namespace pcap::state {
namespace {

// Recordings that are dropped sooner cannot add up to much, and would make the list grow with the trace.
constexpr uint64_t kLongIdleness = 50'000;  // calls

class IdleFinder final : public StepReader {
public:
    std::vector<IdleRecording> result() && {
        for (const auto& [commandBuffer, lastUse] : lastUses_)
            idle_.push_back({lastUse, UINT64_MAX, commandBuffer});
        std::ranges::sort(idle_, {}, &IdleRecording::lastUse);
        return std::move(idle_);
    }

private:
    void onStep(ObjectId /*commandBuffer*/, const Step& step) override {
        if (const auto* execute = std::get_if<step::Execute>(&step))
            lastUses_[execute->secondary] = callNumber();
    }

    void onDrop(ObjectId commandBuffer) override {
        const auto dropped = lastUses_.extract(commandBuffer);
        if (dropped && callNumber() - dropped.mapped() > kLongIdleness)
            idle_.push_back({dropped.mapped(), callNumber(), commandBuffer});
    }

    void onOtherCall(const Call& call) override {
        if (const auto* end = call.as<args::vkEndCommandBuffer>())
            lastUses_[objectId(end->commandBuffer)] = callNumber();
        for (VkCommandBuffer each : submittedCommandBuffers(call)) lastUses_[objectId(each)] = callNumber();
    }

    std::unordered_map<ObjectId, uint64_t> lastUses_;
    std::vector<IdleRecording> idle_;
};

}  // namespace

std::vector<IdleRecording> findIdleRecordings(const std::filesystem::path& trace) {
    IdleFinder finder;
    TraceReader reader(trace);
    try {
        reader.readInto(finder);
    } catch (const Error&) {
        // The caller's reader stops at the same damage, so no later use of a recording can matter.
        return std::move(finder).result();
    }
    return std::move(finder).result();
}

}  // namespace pcap::state
