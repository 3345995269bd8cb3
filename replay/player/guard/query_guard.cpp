// Queries lie in their pool, and their results in their buffer.
#include <fmt/format.h>

#include <bit>

#include "replay/player/guard/guards.hpp"
#include "replay/player/guard/shapes.hpp"
#include "replay/player/id_map.hpp"

namespace pcap::player {
namespace {

class QueryGuard final : public Topic {
public:
    QueryGuard(Context& shared, const Shapes& shapes) : Topic(shared), shapes_(shapes) {
        using Self = QueryGuard;
        context.hooks.beforeEach<&Self::use>(withOperand<OperandType::QueryUse>, this);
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

    void use(const Call& traced) {
        forEachQueryUse(traced, [this](const operand::QueryUse& each) {
            requireQueries(each.pool, each.first, each.count);
        });
        forEachAccess(traced, Overloaded{[this](const operand::QueryCopy& each) { copy(each); },
                                         [](const auto& /*other*/) {}});
    }

    void copy(const operand::QueryCopy& copy) const {
        const uint64_t values = pools_.at(copy.pool).valuesInQuery +
                                ((copy.flags & VK_QUERY_RESULT_WITH_AVAILABILITY_BIT) != 0 ? 1U : 0U);
        shapes_.requireItems(copy.buffer, copy.offset, copy.queryCount, copy.stride,
                             values * copy.valueSize());
    }

    const Shapes& shapes_;
    IdMap<Pool> pools_{context.objects};
};

}  // namespace

std::unique_ptr<Topic> makeQueryGuard(Context& context, const Shapes& shapes) {
    return std::make_unique<QueryGuard>(context, shapes);
}

}  // namespace pcap::player
