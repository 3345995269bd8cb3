#pragma once

#include <map>
#include <unordered_map>

#include "replay/edit/deferred_destruction.hpp"
#include "replay/mutate/command_rewriter.hpp"
#include "replay/mutate/filter.hpp"
#include "replay/state/step_reader.hpp"

namespace pcap::mutate {

// A filter that sees each command buffer's commands as a whole.
//
// A draw gets its number only when it is submitted, and a new one each time. So under @draw and @frame a
// command buffer goes on as it was recorded, and a submission that the scope takes runs an edited copy of it.
// There is one copy for each choice of draws, which lasts as long as the recording does.
class RecordingFilter : public Filter {
public:
    explicit RecordingFilter(const Setup& setup) : RecordingFilter(setup, setup.scope.countsDraws()) {}

    void consume(const Call& call) final;
    void finish() final;

protected:
    RecordingFilter(const Setup& setup, bool editsCopies);

    // Records all of a command buffer's commands.
    virtual void edit(CommandRewriter& commands) = 0;
    // Passes on any other call, which objects() has seen.
    virtual void forward(const Call& call) { next().consume(call); }
    // Comes before the call that frees it.
    virtual void onFree(ObjectId /*commandBuffer*/) {}

    const state::Objects& objects() const { return reader_.objects(); }

private:
    // A recording, whose commands are held back until it ends.
    struct Held {
        std::shared_ptr<Recording> recording;
        bool isPassedOn = false;
        bool matched = false;  // the mutation applies to it, or to one of its secondaries
        uint64_t lastCommandAt = 0;
        std::map<std::vector<bool>, VkCommandBuffer> copies;  // by the draws that they change
        std::vector<VkCommandBuffer> allocated;               // the copies and their secondaries
    };

    Held* find(uint64_t handle);
    void hold(const Call& call, Held& held);
    void passOn(Held& held);
    void passOnUnfinished();
    void drop(ObjectId commandBuffer);
    void followLifetimes(const Call& call);
    void submit(const Call& call);
    VkCommandBuffer toSubmit(VkCommandBuffer original, uint64_t frame);
    VkCommandBuffer copy(const Recording& recording, std::vector<bool>::const_iterator& draws, Held& owner);
    bool rewrite(const Recording& recording, const std::vector<bool>* draws, VkCommandBuffer target,
                 std::span<const VkCommandBuffer> secondaries);
    VkPipelineLayout liveLayout(VkDevice device, const state::Layout& layout);

    bool editsCopies_;
    state::StepReader reader_{{.steps = true, .calls = true}};
    edit::DeferredDestruction postponed_;
    std::unordered_map<ObjectId, Held> held_;                               // by command buffer
    std::map<std::pair<ObjectId, uint64_t>, VkPipelineLayout> ownLayouts_;  // by device and ranges
    uint64_t lastDestructionAt_ = 0;
    uint64_t draws_ = 0;
    uint64_t submits_ = 0;
    uint64_t presents_ = 0;
};

}  // namespace pcap::mutate
