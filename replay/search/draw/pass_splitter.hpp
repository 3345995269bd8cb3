// Records a command buffer's commands again, so that its render passes can be left and entered after a draw.
#pragma once

#include "replay/edit/call_builder.hpp"
#include "replay/search/draw/pass.hpp"

namespace pcap::search {

// Copies of render passes that differ only in what they load and store, and so are compatible with them.
class RenderPassParts {
public:
    explicit RenderPassParts(edit::CallBuilder& emit) : emit_(emit) {}

    // A part that `continues` an earlier one loads all, and one that `pauses` stores all. Between the two,
    // attachments are in VK_IMAGE_LAYOUT_GENERAL.
    VkRenderPass part(VkRenderPass handle, const RenderPass& pass, bool continues, bool pauses);
    void forget() { parts_.clear(); }

private:
    edit::CallBuilder& emit_;
    std::map<std::tuple<VkRenderPass, bool, bool>, VkRenderPass> parts_;
};

class PassSplitter {
public:
    // `pass` is kept up to date by the caller, who applies each command to it before record().
    PassSplitter(edit::CallBuilder& emit, RenderPassParts& parts, const Resources& resources,
                 const Pass& pass, VkCommandBuffer commands)
        : emit_(emit), parts_(parts), resources_(resources), pass_(pass), commands_(commands) {}

    // `pauses` is how often the pass that this command begins, if it begins one, will be paused.
    void record(const Call& command, size_t pauses);

    // Both do nothing outside a pass.
    void pause();
    void resume();

private:
    void enter(bool continues);
    void enterRenderPass(bool continues);
    void enterRendering(bool continues);
    const RenderPass& renderPass() const;
    void nextSubpasses(size_t count);
    bool trackScopes(const Call& command);
    void copy(const Call& command);

    edit::CallBuilder& emit_;
    RenderPassParts& parts_;
    const Resources& resources_;
    const Pass& pass_;
    VkCommandBuffer commands_;
    Arena scratch_;

    size_t pausesLeft_ = 0;
    std::vector<Call> lostByPause_;  // the state to set again
    std::vector<args::vkCmdEndQueryIndexedEXT> openQueries_;
    std::vector<args::vkCmdEndQueryIndexedEXT> endedQueries_;
    std::optional<Call> condition_;
};

}  // namespace pcap::search
