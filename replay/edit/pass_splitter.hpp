// Records a command buffer's commands again, so that its render passes, and the command buffer itself, can be
// left after a draw.
#pragma once

#include "replay/edit/state_log.hpp"
#include "replay/state/cursor.hpp"
#include "schema/api/editing/call_builder.hpp"

namespace pcap::edit {

// Copies of render passes that differ only in what they load and store, and so are compatible with them.
class RenderPassParts {
public:
    explicit RenderPassParts(CallBuilder& emit) : emit_(emit) {}

    // A part that `continues` an earlier one loads all, and one that `pauses` stores all. Between the two,
    // attachments are in VK_IMAGE_LAYOUT_GENERAL.
    VkRenderPass part(VkRenderPass handle, const state::RenderPass& pass, bool continues, bool pauses);
    void forget() { parts_.clear(); }

private:
    CallBuilder& emit_;
    std::map<std::tuple<VkRenderPass, bool, bool>, VkRenderPass> parts_;
};

class PassSplitter {
public:
    // The caller applies each command to the cursor before record().
    PassSplitter(CallBuilder& emit, RenderPassParts& parts, const state::Cursor& cursor,
                 VkCommandBuffer commands)
        : emit_(emit),
          parts_(parts),
          passes_(cursor.objects().renderPasses()),
          pass_(cursor.pass()),
          commands_(commands) {}

    VkCommandBuffer commandBuffer() const { return commands_; }
    // `pauses` is how often the pass that this command begins, if it begins one, will be paused.
    void record(const Call& command, size_t pauses);

    // A pause would end it early.
    bool hasQueryInPass() const { return pass_.isOpen() && !inPass_.queries.empty(); }
    // Both do nothing outside a pass.
    void pause();
    void resume();
    // Call these outside a render pass or during a pause. The first ends what cannot span command buffers.
    // The second restores the bound state and conditional rendering in the new command buffer.
    void leaveCommandBuffer();
    void continueIn(VkCommandBuffer commands);

private:
    // Active queries and conditional rendering. If begun inside a render pass they must end inside it, and if
    // begun outside they must end outside.
    struct Scopes {
        std::vector<operand::QueryUse> queries;
        std::optional<Call> condition;
    };

    void close(Scopes& scopes);
    void enter(bool continues);
    void enterRenderPass(bool continues);
    void enterRendering(bool continues);
    const state::RenderPass& renderPass() const;
    void nextSubpasses(size_t count);
    bool trackScopes(const Call& command);
    void copy(const Call& command);

    CallBuilder& emit_;
    RenderPassParts& parts_;
    const state::RenderPasses& passes_;
    const state::PassInstance& pass_;
    VkCommandBuffer commands_;
    Arena scratch_;

    size_t pausesLeft_ = 0;
    std::vector<Call> lostByPause_;  // the state to set again
    StateLog state_;
    Scopes inPass_;
    Scopes outsidePass_;
    std::vector<operand::QueryUse> endedQueries_;
};

}  // namespace pcap::edit
