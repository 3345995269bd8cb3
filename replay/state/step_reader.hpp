// Follows a trace's objects and command buffers, as they are recorded.
#pragma once

#include <unordered_map>

#include "replay/state/command_state.hpp"
#include "replay/state/recordings.hpp"

namespace pcap::state {

inline step::BindPipeline stepOf(const operand::PipelineBinding& binding, const Objects& objects) {
    return {binding.point, objectId(binding.pipeline), objects.pipeline(objectId(binding.pipeline))};
}

inline step::BindShader stepOf(const operand::ShaderBinding& binding, const Objects& objects) {
    return {binding.stage, objectId(binding.shader), objects.pipeline(objectId(binding.shader))};
}

inline step::BindHeap stepOf(const operand::HeapBinding& binding) {
    return {binding.kind, Range{0, UINT64_MAX}.part(binding.range.address, binding.range.size)};
}

// Turns calls into steps. A layout may be gone when its push runs, so they are made as the calls come.
class StepReader : public CallSink {
public:
    // What its recordings hold.
    struct Keep {
        bool steps = false;
        bool calls = false;
    };

    StepReader() = default;
    explicit StepReader(Keep keep, Objects::Parts parts = Objects::Parts())
        : keep_(keep), objects_(parts), recordings_({.calls = keep.calls, .events = false}) {}

    void consume(const Call& call) final;

    const Objects& objects() const { return objects_; }
    const Recordings& recordings() const { return recordings_; }
    // For a recording that is known to run no more.
    void forget(ObjectId commandBuffer) { recordings_.forget(commandBuffer); }
    // Of the latest call, among all records of the stream.
    uint64_t callNumber() const { return calls_ - 1; }

protected:
    // The first step of each recording is an Unset. An Update's values are valid only during this call.
    virtual void onStep(ObjectId /*commandBuffer*/, const Step& /*step*/) {}
    // The command buffer ends, or is about to be dropped: no step follows in this recording.
    virtual void onEnd(ObjectId /*commandBuffer*/) {}
    // It is begun again, reset or freed, and what was recorded is gone.
    virtual void onDrop(ObjectId /*commandBuffer*/) {}
    // Every call but vkCmd*, after objects() has seen it.
    virtual void onOtherCall(const Call& /*call*/) {}

private:
    void readCommand(const Call& call);
    void readDraw(const Call& call);
    void readInheritance(const VkCommandBufferBeginInfo& begin);
    void readStateChange(const Call& call);
    void readOtherCall(const Call& call);
    void readPush(const operand::PushConstants& push);
    void startSubpass(const Call& call);
    void add(Step&& step);

    Keep keep_;
    Objects objects_;
    Recordings recordings_{{}};
    std::unordered_set<ObjectId> inMultiviewPass_;
    std::unordered_set<ObjectId> withHeaps_;  // since their latest command of layouts
    uint64_t calls_ = 0;
    uint64_t pushes_ = 0;
    // Of the call at hand.
    ObjectId commandBuffer_ = 0;
    Recording* recording_ = nullptr;
};

// The state of each command buffer that is being recorded, after the latest call.
class RecordingStates final : public StepReader {
public:
    using StepReader::StepReader;

    // Empty for a command buffer that is not being recorded.
    const CommandState& stateOf(ObjectId commandBuffer) const;

private:
    void onStep(ObjectId commandBuffer, const Step& step) override { states_[commandBuffer].apply(step); }
    void onEnd(ObjectId commandBuffer) override { states_.erase(commandBuffer); }

    std::unordered_map<ObjectId, CommandState> states_;
};

}  // namespace pcap::state
