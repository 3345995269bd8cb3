#include "schema/snapshot/query_states.hpp"

#include <algorithm>
#include <bit>

#include "schema/api/commands/meanings.hpp"
#include "schema/base/range_set.hpp"

namespace pcap::snapshot {

std::span<QueryStates::Query> QueryStates::queriesOf(VkQueryPool pool, uint32_t first, uint32_t count) {
    Pool* found = findIn(pools_, objectId(pool));
    if (found == nullptr) return {};
    const Range range = Range{0, found->count}.part(first, count);
    if (found->queries.size() < range.end) found->queries.resize(range.end);
    return std::span(found->queries).subspan(range.begin, range.size());
}

bool QueryStates::consume(const Call& call) {
    if (const auto* create = call.as<args::vkCreateQueryPool>()) {
        const VkQueryPoolCreateInfo& info = *create->pCreateInfo;
        pools_[objectId(*create->pQueryPool)] = {info.queryType, info.pipelineStatistics, info.queryCount};
    } else if (const auto* destroy = call.as<args::vkDestroyQueryPool>()) {
        pools_.erase(objectId(destroy->queryPool));
    } else if (const auto* reset = call.as<args::vkResetQueryPool>()) {
        std::ranges::fill(queriesOf(reset->queryPool, reset->firstQuery, reset->queryCount),
                          Query{Query::State::Reset});
    } else if (const auto* fetch = call.as<args::vkGetQueryPoolResults>()) {
        // Statistics that the host fetches are no outputs.
        const Pool* pool = findIn(pools_, objectId(fetch->queryPool));
        return pool != nullptr && pool->type != VK_QUERY_TYPE_PIPELINE_STATISTICS &&
               std::ranges::any_of(queriesOf(fetch->queryPool, fetch->firstQuery, fetch->queryCount),
                                   &Query::isLost);
    }
    return false;
}

void QueryStates::followViews(const Call& command) {
    const CommandKind kind = kindOf(command);
    if (kind != CommandKind::BeginPass && kind != CommandKind::NextSubpass && kind != CommandKind::EndPass)
        return;
    const operand::SubpassStart start = subpassStartOf(command);
    subpass_ = kind == CommandKind::NextSubpass ? subpass_ + 1 : 0;
    if (kind != CommandKind::NextSubpass)
        pass_ = start.renderPass != nullptr ? start.renderPass->renderPass : VK_NULL_HANDLE;
    uint32_t mask = start.rendering != nullptr ? start.rendering->viewMask : 0;
    if (const state::RenderPass* pass = passes_.pass(pass_);
        pass != nullptr && subpass_ < pass->subpasses.size())
        mask = pass->subpasses[subpass_].viewMask;
    viewCount_ = static_cast<uint32_t>(std::max(std::popcount(mask), 1));
}

bool QueryStates::execute(const Call& command, Entry entry) {
    using Kind = operand::QueryUse::Kind;
    followViews(command);
    bool readsLostValue = false;
    forEachQueryUse(command, [&](const operand::QueryUse& use) {
        const bool writes = use.kind == Kind::Begin || use.kind == Kind::Write;
        const std::span<Query> queries =
            queriesOf(use.pool, use.first, use.count * (writes ? viewCount_ : 1));
        if (use.kind == Kind::Reset) std::ranges::fill(queries, Query{Query::State::Reset});
        if (use.kind == Kind::Read) readsLostValue |= std::ranges::any_of(queries, &Query::isLost);
        if (!writes) return;
        const auto* plain = command.as<args::vkCmdBeginQuery>();
        const auto* indexed = command.as<args::vkCmdBeginQueryIndexedEXT>();
        const VkQueryControlFlags flags = plain != nullptr     ? plain->flags
                                          : indexed != nullptr ? indexed->flags
                                                               : 0;
        std::ranges::fill(queries,
                          Query{Query::State::Available, (flags & VK_QUERY_CONTROL_PRECISE_BIT) != 0});
        if (command.id == CommandId::vkCmdWriteAccelerationStructuresPropertiesKHR && !queries.empty())
            queries.front().command =
                std::make_shared<const std::vector<std::byte>>(entry.begin(), entry.end());
    });
    return readsLostValue;
}

}  // namespace pcap::snapshot
