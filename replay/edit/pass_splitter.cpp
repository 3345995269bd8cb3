#include "replay/edit/pass_splitter.hpp"

#include <algorithm>
#include <string_view>

#include "schema/api/call_walk.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/base/error.hpp"

namespace pcap::edit {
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
VkRenderPass createPart(CallBuilder& emit, const Create& original, bool continues, bool pauses) {
    Arena arena;
    const auto& info = *copyArguments(original, arena).pCreateInfo;
    for (auto& attachment : writable(info.pAttachments, info.attachmentCount)) {
        adapt(attachment, continues, pauses);
    }
    return emit.create<VkRenderPass, Create, args::vkDestroyRenderPass>(original.device, info);
}

}  // namespace

VkRenderPass RenderPassParts::part(VkRenderPass handle, const state::RenderPass& pass, bool continues,
                                   bool pauses) {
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
    if (kindOf(command) == CommandKind::BeginPass) {
        pausesLeft_ = pauses;
        lostByPause_.clear();
        enter(pass_.begin.resumes());
    } else if (kindOf(command) == CommandKind::NextSubpass) {
        lostByPause_.clear();
        nextSubpasses(1);
    } else if (trackScopes(command)) {
        copy(command);
    }
}

// Tracks what a pause of the render pass would interrupt, such as active queries. Returns false if the
// command ends a query that a pause has already ended.
bool PassSplitter::trackScopes(const Call& command) {
    Scopes& scopes = pass_.isOpen() ? inPass_ : outsidePass_;
    bool isNeeded = true;
    forEachQueryUse(command, [&](const operand::QueryUse& use) {
        const auto isIt = [&](const operand::QueryUse& other) {
            return other.pool == use.pool && other.first == use.first;
        };
        if (use.kind == operand::QueryUse::Kind::Begin) scopes.queries.push_back(use);
        if (use.kind != operand::QueryUse::Kind::End) return;
        std::erase_if(scopes.queries, isIt);
        isNeeded = std::erase_if(endedQueries_, isIt) == 0;
    });
    if (kindOf(command) == CommandKind::BeginCondition) scopes.condition = command;
    if (kindOf(command) == CommandKind::EndCondition) scopes.condition.reset();
    if (kindOf(command) == CommandKind::PassState) lostByPause_.push_back(command);
    if (setsState(command)) {
        state_.add(command);
        // With multiview, each subpass starts with no state.
        if (pass_.begin.renderPass != nullptr && renderPass().isMultiview()) lostByPause_.push_back(command);
    }
    return isNeeded;
}

// A query cannot be begun again, so it counts only this far.
void PassSplitter::close(Scopes& scopes) {
    for (const operand::QueryUse& query : std::exchange(scopes.queries, {})) {
        if (query.stream == 0) {
            emit_(args::vkCmdEndQuery{commands_, query.pool, query.first});
        } else {
            emit_(args::vkCmdEndQueryIndexedEXT{commands_, query.pool, query.first, query.stream});
        }
        endedQueries_.push_back(query);
    }
    if (scopes.condition) emit_(args::vkCmdEndConditionalRenderingEXT{commands_});
}

void PassSplitter::pause() {
    if (!pass_.isOpen()) return;
    --pausesLeft_;
    close(inPass_);
    if (pass_.begin.rendering != nullptr) {
        emit_(args::vkCmdEndRendering{commands_});
    } else {
        nextSubpasses(renderPass().subpasses.size() -
                      std::min<size_t>(pass_.subpass + size_t{1}, renderPass().subpasses.size()));
        emit_(args::vkCmdEndRenderPass{commands_});
    }
}

void PassSplitter::resume() {
    if (!pass_.isOpen()) return;
    enter(true);
    for (const Call& command : lostByPause_) copy(command);
    if (inPass_.condition) copy(*inPass_.condition);
}

void PassSplitter::leaveCommandBuffer() {
    close(outsidePass_);
}

void PassSplitter::continueIn(VkCommandBuffer commands) {
    commands_ = commands;
    state_.forEach([this](const Call& command) { copy(command); });
    if (outsidePass_.condition) copy(*outsidePass_.condition);
}

void PassSplitter::enter(bool continues) {
    if (pass_.begin.rendering != nullptr) {
        enterRendering(continues);
    } else {
        enterRenderPass(continues);
    }
}

void PassSplitter::enterRenderPass(bool continues) {
    VkRenderPassBeginInfo info = *pass_.begin.renderPass;
    info.renderPass = parts_.part(info.renderPass, renderPass(), continues, pausesLeft_ != 0);
    emit_(args::vkCmdBeginRenderPass{commands_, &info, VK_SUBPASS_CONTENTS_INLINE});
    nextSubpasses(pass_.subpass);
}

// The program's own suspends and resumes become pauses too, since Vulkan allows no copy or barrier between a
// suspended render pass instance and the one that resumes it.
void PassSplitter::enterRendering(bool continues) {
    const args::vkCmdBeginRendering& begin =
        copyArguments(args::vkCmdBeginRendering{commands_, pass_.begin.rendering}, scratch_);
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

const state::RenderPass& PassSplitter::renderPass() const {
    const state::RenderPass* pass = passes_.pass(pass_.begin.renderPass->renderPass);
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

}  // namespace pcap::edit
