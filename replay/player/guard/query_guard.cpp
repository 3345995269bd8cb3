// Queries lie in their pool, and their results in their buffer.
#include <fmt/format.h>

#include <bit>

#include "replay/player/guard/guards.hpp"
#include "replay/player/guard/shapes.hpp"

namespace pcap::player {
namespace {

class QueryGuard final : public Topic {
public:
    QueryGuard(Context& shared, const Shapes& shapes) : Topic(shared), shapes_(shapes) {
        using Self = QueryGuard;
        using namespace args;
        context.hooks.before<&Self::useOne<vkCmdBeginQuery>, &Self::useOne<vkCmdEndQuery>,
                             &Self::useOne<vkCmdBeginQueryIndexedEXT>, &Self::useOne<vkCmdEndQueryIndexedEXT>,
                             &Self::useOne<vkCmdWriteTimestamp>, &Self::useOne<vkCmdWriteTimestamp2>,
                             &Self::useMany<vkCmdResetQueryPool>, &Self::useMany<vkResetQueryPool>,
                             &Self::useMany<vkGetQueryPoolResults>, &Self::copy, &Self::measureStructures>(
            this);
        context.hooks.after<&Self::addPool>(this);
    }

private:
    struct Pool {
        uint32_t queryCount = 0;
        uint32_t valuesInQuery = 1;
    };

    void addPool(const args::vkCreateQueryPool& traced) {
        const VkQueryPoolCreateInfo& info = *traced.pCreateInfo;
        Pool& pool = pools_[*traced.pQueryPool] = {info.queryCount};
        if (info.queryType == VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT) pool.valuesInQuery = 2;
        if (info.queryType == VK_QUERY_TYPE_PIPELINE_STATISTICS)
            pool.valuesInQuery = static_cast<uint32_t>(std::popcount(info.pipelineStatistics));
    }

    void requireQueries(VkQueryPool pool, uint32_t first, uint32_t count) const {
        const uint32_t total = pools_.at(pool).queryCount;
        if (liesWithin(first, count, total)) return;
        refuse(fmt::format("uses {} of the queries from {} on, outside the {} of VkQueryPool {}", count,
                           first, total, objectId(pool)));
    }

    template <class Arguments>
    void useOne(const Arguments& traced) {
        requireQueries(traced.queryPool, traced.query, 1);
    }

    template <class Arguments>
    void useMany(const Arguments& traced) {
        requireQueries(traced.queryPool, traced.firstQuery, traced.queryCount);
    }

    void measureStructures(const args::vkCmdWriteAccelerationStructuresPropertiesKHR& traced) {
        requireQueries(traced.queryPool, traced.firstQuery, traced.accelerationStructureCount);
    }

    void copy(const args::vkCmdCopyQueryPoolResults& traced) {
        useMany(traced);
        const uint64_t values = pools_.at(traced.queryPool).valuesInQuery +
                                ((traced.flags & VK_QUERY_RESULT_WITH_AVAILABILITY_BIT) != 0 ? 1U : 0U);
        const uint64_t valueSize = (traced.flags & VK_QUERY_RESULT_64_BIT) != 0 ? 8 : 4;
        shapes_.requireItems(traced.dstBuffer, traced.dstOffset, traced.queryCount, traced.stride,
                             values * valueSize);
    }

    const Shapes& shapes_;
    IdMap<Pool> pools_{context.objects};
};

}  // namespace

std::unique_ptr<Topic> makeQueryGuard(Context& context, const Shapes& shapes) {
    return std::make_unique<QueryGuard>(context, shapes);
}

}  // namespace pcap::player
