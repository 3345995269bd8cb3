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
    class Reader final : public state::StepReader {
    public:
        std::vector<state::Step> steps;
        std::vector<ObjectId> dropped;

    private:
        void onStep(ObjectId, state::Step&& step) override { steps.push_back(std::move(step)); }
        void onDrop(ObjectId commandBuffer) override { dropped.push_back(commandBuffer); }
    };

    struct CommandBuffer {
        VkDevice device{};
        VkCommandPool pool{};
        VkCommandBufferLevel level{};
        std::shared_ptr<Recording> recording;
        bool ended = false;
        uint64_t begunAt = 0;  // as call numbers
        uint64_t lastCommandAt = 0;
        std::map<std::vector<bool>, VkCommandBuffer> copies;  // by the draws that they change
        std::vector<VkCommandBuffer> allocated;               // the copies and their secondaries
    };

    CommandBuffer* find(uint64_t handle);
    void begin(const Call& call, CommandBuffer& buffer);
    void hold(const Call& call, Recording& recording);
    void holdExecution(ObjectId secondary, Recording& recording);
    void end(CommandBuffer& buffer);
    void endUnfinished();
    void drop(ObjectId commandBuffer);
    void followLifetimes(const Call& call);
    void freeWhere(const std::function<bool(const CommandBuffer&)>& condition);
    void free(ObjectId commandBuffer);

    void submit(const Call& call);
    VkCommandBuffer toSubmit(VkCommandBuffer original, uint64_t frame);
    VkCommandBuffer copy(const Recording& recording, std::vector<bool>::const_iterator& draws,
                         CommandBuffer& owner);
    bool rewrite(const Recording& recording, const std::vector<bool>* draws, VkCommandBuffer target,
                 std::span<const VkCommandBuffer> secondaries);
    VkPipelineLayout liveLayout(VkDevice device, const state::Layout& layout);

    bool editsCopies_;
    Reader reader_;
    edit::DeferredDestruction postponed_;
    std::map<ObjectId, CommandBuffer> buffers_;
    std::map<std::pair<ObjectId, uint64_t>, VkPipelineLayout> ownLayouts_;  // by device and ranges
    uint64_t lastDestructionAt_ = 0;
    uint64_t draws_ = 0;
    uint64_t submits_ = 0;
    uint64_t presents_ = 0;
};

}  // namespace pcap::mutate
