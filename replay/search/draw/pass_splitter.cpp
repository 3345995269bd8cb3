#include "replay/search/draw/pass_splitter.hpp"

#include <algorithm>
#include <string_view>

#include "replay/state/roles.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/base/error.hpp"

namespace pcap::search {
namespace {

template <class Attachment>
void adapt(Attachment& attachment, bool continues, bool pauses) {
    if (continues) {
        attachment.loadOp = attachment.stencilLoadOp = VK_ATTACHMENT_LOAD_OP_LOAD;
        attachment.initialLayout = VK_IMAGE_LAYOUT_GENERAL;
    }
    if (pauses) {
        attachment.storeOp = attachment.stencilStoreOp = VK_ATTACHMENT_STORE_OP_STORE;
        attachment.finalLayout = VK_IMAGE_LAYOUT_GENERAL;
    }
    if constexpr (requires { attachment.pNext; }) {
        auto* stencil = const_cast<VkAttachmentDescriptionStencilLayout*>(
            findInChain<VkAttachmentDescriptionStencilLayout>(
                attachment.pNext, VK_STRUCTURE_TYPE_ATTACHMENT_DESCRIPTION_STENCIL_LAYOUT));
        if (stencil != nullptr && continues) stencil->stencilInitialLayout = VK_IMAGE_LAYOUT_GENERAL;
        if (stencil != nullptr && pauses) stencil->stencilFinalLayout = VK_IMAGE_LAYOUT_GENERAL;
    }
}

template <class Create>
VkRenderPass createPart(edit::CallBuilder& emit, const Create& original, bool continues, bool pauses) {
    Arena arena;
    const auto& info = *copyArguments(original, arena).pCreateInfo;
    for (auto& attachment : writable(info.pAttachments, info.attachmentCount)) {
        adapt(attachment, continues, pauses);
    }
    return emit.create<VkRenderPass, Create, args::vkDestroyRenderPass>(original.device, info);
}

bool lastsForOneRendering(const Call& command) {
    return command.id == CommandId::vkCmdSetRenderingAttachmentLocations ||
           command.id == CommandId::vkCmdSetRenderingInputAttachmentIndices;
}

}  // namespace

VkRenderPass RenderPassParts::part(VkRenderPass handle, const RenderPass& pass, bool continues, bool pauses) {
    if (!continues && !pauses) return handle;
    VkRenderPass& made = parts_[{handle, continues, pauses}];
    if (made != VK_NULL_HANDLE) return made;
    if (const auto* create = pass.creation.as<args::vkCreateRenderPass>()) {
        return made = createPart(emit_, *create, continues, pauses);
    }
    return made = createPart(emit_, *pass.creation.as<args::vkCreateRenderPass2>(), continues, pauses);
}

void PassSplitter::record(const Call& command, size_t pauses) {
    scratch_.reset();
    if (state::beginsPass(command.id)) {
        pausesLeft_ = pauses;
        lostByPause_.clear();
        enter(pass_.rendering() != nullptr && (pass_.rendering()->flags & VK_RENDERING_RESUMING_BIT) != 0);
    } else if (state::roleOf(command.id) == state::Role::NextSubpass) {
        lostByPause_.clear();
        nextSubpasses(1);
    } else if (trackScopes(command)) {
        copy(command);
    }
}

// Notes what a pause would break. Returns false for a command that one has made needless.
bool PassSplitter::trackScopes(const Call& command) {
    if (pass_.renderPass() == nullptr && pass_.rendering() == nullptr) return true;

    const auto endQuery = [&](VkQueryPool pool, uint32_t query) {
        const auto isIt = [&](const auto& other) { return other.queryPool == pool && other.query == query; };
        std::erase_if(openQueries_, isIt);
        return std::erase_if(endedQueries_, isIt) == 0;
    };
    if (const auto* end = command.as<args::vkCmdEndQuery>()) return endQuery(end->queryPool, end->query);
    if (const auto* end = command.as<args::vkCmdEndQueryIndexedEXT>())
        return endQuery(end->queryPool, end->query);

    if (const auto* begin = command.as<args::vkCmdBeginQuery>()) {
        openQueries_.push_back({commands_, begin->queryPool, begin->query, 0});
    } else if (const auto* indexed = command.as<args::vkCmdBeginQueryIndexedEXT>()) {
        openQueries_.push_back({commands_, indexed->queryPool, indexed->query, indexed->index});
    } else if (command.id == CommandId::vkCmdBeginConditionalRenderingEXT) {
        condition_ = command;
    } else if (command.id == CommandId::vkCmdEndConditionalRenderingEXT) {
        condition_.reset();
    } else if (pass_.rendering() != nullptr) {
        if (lastsForOneRendering(command)) lostByPause_.push_back(command);
    } else if (renderPass().subpasses.front().viewMask != 0 && state::setsState(command.id)) {
        // With multiview, each subpass starts with no state.
        lostByPause_.push_back(command);
    }
    return true;
}

void PassSplitter::pause() {
    if (pass_.renderPass() == nullptr && pass_.rendering() == nullptr) return;
    --pausesLeft_;
    // A query cannot go on in another pass, so it counts only this far.
    for (const args::vkCmdEndQueryIndexedEXT& query : openQueries_) {
        if (query.index == 0) {
            emit_(args::vkCmdEndQuery{commands_, query.queryPool, query.query});
        } else {
            emit_(query);
        }
        endedQueries_.push_back(query);
    }
    openQueries_.clear();
    if (condition_) emit_(args::vkCmdEndConditionalRenderingEXT{commands_});

    if (pass_.rendering() != nullptr) {
        emit_(args::vkCmdEndRendering{commands_});
    } else {
        nextSubpasses(renderPass().subpasses.size() -
                      std::min<size_t>(pass_.subpass() + size_t{1}, renderPass().subpasses.size()));
        emit_(args::vkCmdEndRenderPass{commands_});
    }
}

void PassSplitter::resume() {
    if (pass_.renderPass() == nullptr && pass_.rendering() == nullptr) return;
    enter(true);
    for (const Call& command : lostByPause_) copy(command);
    if (condition_) copy(*condition_);
}

void PassSplitter::enter(bool continues) {
    if (pass_.rendering() != nullptr) {
        enterRendering(continues);
    } else {
        enterRenderPass(continues);
    }
}

void PassSplitter::enterRenderPass(bool continues) {
    VkRenderPassBeginInfo info = *pass_.renderPass();
    info.renderPass = parts_.part(info.renderPass, renderPass(), continues, pausesLeft_ != 0);
    emit_(args::vkCmdBeginRenderPass{commands_, &info, VK_SUBPASS_CONTENTS_INLINE});
    nextSubpasses(pass_.subpass());
}

// The program's own suspensions become pauses too, since nothing may stand between their halves.
void PassSplitter::enterRendering(bool continues) {
    const args::vkCmdBeginRendering& begin =
        copyArguments(args::vkCmdBeginRendering{commands_, pass_.rendering()}, scratch_);
    auto& info = writable(*begin.pRenderingInfo);
    const bool pauses = pausesLeft_ != 0 || (info.flags & VK_RENDERING_SUSPENDING_BIT) != 0;
    info.flags &=
        ~VkRenderingFlags{VK_RENDERING_CONTENTS_SECONDARY_COMMAND_BUFFERS_BIT | VK_RENDERING_SUSPENDING_BIT |
                          VK_RENDERING_RESUMING_BIT | VK_RENDERING_CONTENTS_INLINE_BIT_KHR};
    const auto change = [&](const VkRenderingAttachmentInfo* copied) {
        if (copied == nullptr) return;
        auto& attachment = writable(*copied);
        if (continues) attachment.loadOp = VK_ATTACHMENT_LOAD_OP_LOAD;
        if (!pauses) return;
        attachment.storeOp = VK_ATTACHMENT_STORE_OP_STORE;
        attachment.resolveMode = VK_RESOLVE_MODE_NONE;
        attachment.resolveImageView = VK_NULL_HANDLE;
    };
    for (const auto& color : std::span(info.pColorAttachments, info.colorAttachmentCount)) change(&color);
    change(info.pDepthAttachment);
    change(info.pStencilAttachment);
    if (continues) emit_.barrier(commands_);
    emit_(begin);
}

const RenderPass& PassSplitter::renderPass() const {
    const RenderPass* pass = resources_.renderPass(pass_.renderPass()->renderPass);
    if (pass == nullptr || pass->subpasses.empty())
        throw Error("a submitted command buffer begins no valid render pass");
    return *pass;
}

void PassSplitter::nextSubpasses(size_t count) {
    for (; count != 0; --count) emit_(args::vkCmdNextSubpass{commands_, VK_SUBPASS_CONTENTS_INLINE});
}

void PassSplitter::copy(const Call& command) {
    emit_.pass(recordedInto(commands_, command, scratch_));
}

}  // namespace pcap::search
