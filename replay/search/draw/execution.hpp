// Follows a trace far enough to say, for each draw of a submission, what it can write.
#pragma once

#include "replay/search/draw/pass.hpp"
#include "replay/search/draw/resources.hpp"
#include "replay/slice/dependencies/recordings.hpp"
#include "replay/state/descriptor_sets.hpp"
#include "replay/state/draw_walker.hpp"

namespace pcap::search {

// What the shaders of a draw can write.
struct ShaderWrites {
    BindPoint point = BindPoint::Graphics;
    std::vector<std::pair<uint32_t, uint32_t>> bindings;  // set and binding, in order
    bool throughAddresses = false;
    bool isUnknown = false;

    bool operator==(const ShaderWrites&) const = default;
};

struct Queue {
    VkDevice device{};
    uint32_t family = 0;
};

class Execution final : public CallSink {
public:
    // `visit`, if there is one, sees each executed draw.
    explicit Execution(state::DrawWalker::Visitor visit = {});

    void consume(const Call& call) override;

    const Resources& resources() const { return resources_; }
    const state::DescriptorSets& descriptorSets() const { return descriptorSets_; }
    // What a submission of it runs, with secondaries in the place of vkCmdExecuteCommands. The calls are
    // valid until the command buffer is recorded again or freed.
    std::vector<Call> commandsOf(VkCommandBuffer commandBuffer) const;

    // Before the latest submission, and with it.
    uint64_t drawsBeforeSubmit() const { return drawsBeforeSubmit_; }
    uint64_t draws() const { return walker_.draws(); }
    // Of the latest submission.
    const Queue& queue() const { return queue_; }
    const ShaderWrites& shadersOf(uint64_t draw) const;

private:
    void noteShaders(const state::ExecutedDraw& draw);

    state::DrawWalker::Visitor visit_;
    state::DrawWalker walker_;
    Resources resources_;
    state::DescriptorSets descriptorSets_;
    slice::Recordings recordings_;
    std::unordered_map<uint64_t, Queue> queues_;
    Queue queue_;
    uint64_t drawsBeforeSubmit_ = 0;
    std::map<uint64_t, ShaderWrites> shadersFrom_;  // by the first draw of each run that has the same
};

// Steps through the commands that one submitted command buffer runs.
class Cursor {
public:
    Cursor(const Execution& execution, uint64_t firstDraw)
        : execution_(execution), bound_(execution.descriptorSets()), nextDraw_(firstDraw) {}

    void apply(const Call& command);

    const Pass& pass() const { return pass_; }
    uint64_t nextDraw() const { return nextDraw_; }
    // Of the draw that was just applied. It is the same object for as long as nothing changes.
    const std::shared_ptr<const Writes>& writes();

private:
    void addStorage(const ShaderWrites& shaders, Writes& writes) const;

    const Execution& execution_;
    state::BoundDescriptors bound_;
    Pass pass_;
    uint64_t nextDraw_;
    bool feedsBack_ = false;
    const ShaderWrites* shaders_ = nullptr;
    std::shared_ptr<const Writes> writes_;
};

}  // namespace pcap::search
