#include "replay/player/timing/timestamps.hpp"

#include <algorithm>

#include "replay/player/own_commands.hpp"

namespace pcap::player {
namespace {

// The two ends of a batch are all that most rows hold.
constexpr uint32_t kQueriesInFirstPool = 4;
constexpr uint32_t kQueriesInLaterPool = 256;
// After a multiview pass has ended, lavapipe still writes a query for each of its views.
constexpr uint32_t kSpareQueries = 32;

uint32_t firstQueryOfPool(size_t pool) {
    return pool == 0 ? 0 : kQueriesInFirstPool + static_cast<uint32_t>(pool - 1) * kQueriesInLaterPool;
}

uint32_t queriesInPool(size_t pool) {
    return pool == 0 ? kQueriesInFirstPool : kQueriesInLaterPool;
}

}  // namespace

void Timestamps::grow(uint32_t queries) {
    while (firstQueryOfPool(pools_.size()) < queries) {
        const VkQueryPoolCreateInfo info{.sType = VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO,
                                         .queryType = VK_QUERY_TYPE_TIMESTAMP,
                                         .queryCount = queriesInPool(pools_.size()) + kSpareQueries};
        pools_.push_back(decltype(pools_)::value_type::create<args::vkCreateQueryPool>(device_, info));
    }
}

void Timestamps::write(VkCommandBuffer commands, bool isInPass) {
    for (uint32_t copy = 0; copy < queriesInStamp_; ++copy, ++queries_) {
        grow(queries_ + 1);
        const size_t pool =
            queries_ < kQueriesInFirstPool ? 0 : 1 + (queries_ - kQueriesInFirstPool) / kQueriesInLaterPool;
        device_.callOn<args::vkCmdWriteTimestamp>(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT,
                                                  pools_[pool].get(), queries_ - firstQueryOfPool(pool));
    }
    // There, other threads take the timestamp, and would do so while a dispatch that follows it runs.
    if (device_.isCpu && !isInPass) recordFullBarrier(device_, commands);
}

void Timestamps::reset(VkCommandBuffer commands, uint32_t more) {
    grow(queries_ + more * queriesInStamp_);
    for (size_t pool = 0; pool < pools_.size(); ++pool)
        device_.callOn<args::vkCmdResetQueryPool>(commands, pools_[pool].get(), 0U, queriesInPool(pool));
}

std::vector<double> Timestamps::intervals(uint32_t validBits) const {
    std::vector<uint64_t> ticks(queries_);
    for (size_t pool = 0; firstQueryOfPool(pool) < queries_; ++pool) {
        const uint32_t first = firstQueryOfPool(pool);
        const uint32_t count = std::min(queriesInPool(pool), queries_ - first);
        device_.call<args::vkGetQueryPoolResults>(
            pools_[pool].get(), 0U, count, count * sizeof(uint64_t), &ticks[first], sizeof(uint64_t),
            VkQueryResultFlags{VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT});
    }
    const uint64_t mask = validBits >= 64 ? UINT64_MAX : (uint64_t{1} << validBits) - 1;
    std::vector<double> seconds;
    for (uint32_t query = queriesInStamp_; query < queries_; query += queriesInStamp_) {
        const uint64_t passed = (ticks[query] - ticks[query - queriesInStamp_]) & mask;
        // Two with no work between may come out of order.
        seconds.push_back(passed > mask / 2 ? 0
                                            : static_cast<double>(passed) * 1e-9 *
                                                  static_cast<double>(device_.limits.timestampPeriod));
    }
    return seconds;
}

}  // namespace pcap::player
