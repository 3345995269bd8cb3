// Follows a trace's objects and command buffers, as they are recorded.
#pragma once

#include <unordered_map>

#include "replay/state/command_state.hpp"

namespace pcap::state {

// Turns calls into steps for a class that derives from it.
class StepReader : public CallSink {
public:
    void consume(const Call& call) final;

    const Objects& objects() const { return objects_; }
    // Of the latest call, among all records of the stream.
    uint64_t callNumber() const { return calls_ - 1; }

protected:
    // The first step of each recording is an Unset. An Update's values are valid only during this call.
    virtual void onStep(ObjectId commandBuffer, Step&& step) = 0;
    // The command buffer ends, or is about to be dropped: no step follows in this recording.
    virtual void onEnd(ObjectId /*commandBuffer*/) {}
    // It is begun again, reset or freed, and what was recorded is gone.
    virtual void onDrop(ObjectId commandBuffer) = 0;
    // Every call but vkCmd*, after objects() has seen it.
    virtual void onOtherCall(const Call& /*call*/) {}

private:
    struct CommandBuffer {
        bool secondary = false;
        bool inMultiviewPass = false;
    };

    void readCommand(const Call& call);
    void readLifetime(const Call& call);
    void readPush(ObjectId commandBuffer, Push&& push, const void* values);
    void readShaders(const args::vkCmdBindShadersEXT& call);
    void beginPass(ObjectId commandBuffer, const VkRenderPassBeginInfo& info);
    void drop(ObjectId commandBuffer);
    void dropPool(ObjectId pool, bool destroyed);

    Objects objects_;
    std::unordered_map<ObjectId, CommandBuffer> commandBuffers_;
    std::unordered_map<ObjectId, std::unordered_set<ObjectId>> pools_;
    uint64_t calls_ = 0;
    uint64_t pushes_ = 0;
};

// The state of each command buffer that is being recorded, after the latest call.
class RecordingStates final : public StepReader {
public:
    // Empty for a command buffer that is not being recorded.
    const CommandState& stateOf(ObjectId commandBuffer) const;

private:
    void onStep(ObjectId commandBuffer, Step&& step) override { states_[commandBuffer].apply(step); }
    void onEnd(ObjectId commandBuffer) override { states_.erase(commandBuffer); }
    void onDrop(ObjectId /*commandBuffer*/) override {}

    std::unordered_map<ObjectId, CommandState> states_;
};

}  // namespace pcap::state
