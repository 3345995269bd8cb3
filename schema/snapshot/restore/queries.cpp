// The results of queries that the program has yet to read.
#include <bit>

#include "schema/snapshot/restore/own_pipelines.hpp"
#include "schema/snapshot/restore/restore.hpp"

namespace pcap::snapshot {
namespace {

using Query = QueryStates::Query;

// No command sets a query's value. An occlusion query gets its own by drawing so many pixels.
class QueryRestorer {
public:
    explicit QueryRestorer(Restoration& work) : work_(work), calls_(work.inTrace.calls) {}

    void restore(VkQueryPool handle, QueryStates::Pool& pool) {
        const bool needsGraphics =
            isCounter(pool.type) &&
            (pool.type != VK_QUERY_TYPE_PIPELINE_STATISTICS ||
             pool.statistics != VK_QUERY_PIPELINE_STATISTIC_COMPUTE_SHADER_INVOCATIONS_BIT);
        const uint32_t family = work_.device.familyFor(
            kNoFamily, VK_QUEUE_GRAPHICS_BIT | (needsGraphics ? 0 : VK_QUEUE_COMPUTE_BIT));
        if (family == kNoFamily || pool.queries.empty()) return;
        const std::vector<uint64_t> values = valuesOf(handle, pool, family);
        if (pool.type == VK_QUERY_TYPE_OCCLUSION && !pass_ && std::ranges::any_of(values, std::identity())) {
            pass_.emplace(calls_, work_.device.handle, VkExtent2D{kSide, kSide});
            pipeline_ = pass_->pipeline(createLayout(calls_, work_.device.handle));
        }
        work_.inTrace.run(family, [&](VkCommandBuffer commands) {
            forEachRun(
                pool, [](const Query& query) { return query.state != Query::State::Unknown; },
                [&](uint32_t first, uint32_t count) {
                    calls_(args::vkCmdResetQueryPool{commands, handle, first, count});
                });
            for (uint32_t index = 0; index < pool.queries.size(); ++index) {
                if (pool.queries[index].state == Query::State::Available)
                    write(commands, handle, pool, index, values[index]);
            }
        });
    }

private:
    static constexpr uint32_t kSide = 256;
    static constexpr uint64_t kMostPixels = uint64_t{1} << 32;

    static bool isCounter(VkQueryType type) {
        return type == VK_QUERY_TYPE_OCCLUSION || type == VK_QUERY_TYPE_PIPELINE_STATISTICS ||
               type == VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT ||
               type == VK_QUERY_TYPE_PRIMITIVES_GENERATED_EXT ||
               type == VK_QUERY_TYPE_MESH_PRIMITIVES_GENERATED_EXT;
    }

    static void forEachRun(const QueryStates::Pool& pool, const std::function<bool(const Query&)>& isWanted,
                           const std::function<void(uint32_t first, uint32_t count)>& visit) {
        for (uint32_t first = 0, end = 0; first < pool.queries.size(); first = ++end) {
            while (end < pool.queries.size() && isWanted(pool.queries[end])) ++end;
            if (end != first) visit(first, end - first);
        }
    }

    // For a query with several values, 0 only if all are.
    std::vector<uint64_t> valuesOf(VkQueryPool handle, const QueryStates::Pool& pool, uint32_t family) {
        std::vector<uint64_t> values(pool.queries.size());
        if (!isCounter(pool.type)) return values;
        const uint64_t words = pool.type == VK_QUERY_TYPE_PIPELINE_STATISTICS
                                   ? std::max(std::popcount(pool.statistics), 1)
                               : pool.type == VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT ? 2
                                                                                          : 1;
        const uint64_t stride = words * sizeof(uint64_t);
        Workbench& bench = work_.onDriver;
        VkBuffer staging = bench.staging(values.size() * stride).buffer;
        bench.run(family, [&](VkCommandBuffer commands) {
            bench.calls(args::vkCmdFillBuffer{commands, staging, 0, values.size() * stride, 0});
            bench.calls.barrier(commands);
            forEachRun(
                pool, [](const Query& query) { return query.state == Query::State::Available; },
                [&](uint32_t first, uint32_t count) {
                    bench.calls(args::vkCmdCopyQueryPoolResults{commands, handle, first, count, staging,
                                                                first * stride, stride,
                                                                VK_QUERY_RESULT_64_BIT});
                });
        });
        const std::span<const std::byte> bytes = work_.fetch(values.size() * stride);
        for (uint64_t word = 0; word < values.size() * words; ++word)
            values[word / words] |= load<uint64_t>(&bytes[word * sizeof(uint64_t)]);
        return values;
    }

    void write(VkCommandBuffer commands, VkQueryPool handle, QueryStates::Pool& pool, uint32_t index,
               uint64_t value) {
        Query& query = pool.queries[index];
        if (pool.type == VK_QUERY_TYPE_TIMESTAMP)
            return calls_(
                args::vkCmdWriteTimestamp{commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, handle, index});
        if (query.command) {
            Arena arena;
            const Call command = decodeEntry(*query.command, arena);
            const std::vector<ObjectId> named = NamedHandles(command).used;
            if (std::all_of(named.begin() + 1, named.end(),
                            [this](ObjectId id) { return work_.log.isIntact(id); }))
                calls_.pass(recordedInto(commands, command, arena));
        }
        if (!isCounter(pool.type)) return;
        const bool draws = pool.type == VK_QUERY_TYPE_OCCLUSION && value != 0 && value < kMostPixels;
        query.isLost = value != 0 && !draws;
        calls_(
            args::vkCmdBeginQuery{commands, handle, index,
                                  query.isPrecise ? VkQueryControlFlags{VK_QUERY_CONTROL_PRECISE_BIT} : 0});
        if (draws) drawPixels(commands, static_cast<uint32_t>(value));
        calls_(args::vkCmdEndQuery{commands, handle, index});
    }

    void drawPixels(VkCommandBuffer commands, uint32_t count) {
        const auto draw = [&](VkExtent2D extent, uint32_t times) {
            const VkRect2D scissor{{}, extent};
            if (extent.width * extent.height * times == 0) return;
            calls_(args::vkCmdSetScissor{commands, 0, 1, &scissor});
            calls_(args::vkCmdDraw{commands, 3, times, 0, 0});
        };
        pass_->begin(commands, pipeline_);
        draw({kSide, kSide}, count / kSide / kSide);
        draw({kSide, count / kSide % kSide}, 1);
        draw({count % kSide, 1}, 1);
        calls_(args::vkCmdEndRenderPass{commands});
    }

    Restoration& work_;
    CallBuilder& calls_;
    std::optional<CoverPass> pass_;
    VkPipeline pipeline_ = VK_NULL_HANDLE;
};

}  // namespace

void restoreQueries(Restoration& work) {
    QueryRestorer restorer(work);
    for (auto& [id, pool] : work.device.queries.pools()) restorer.restore(handleFrom<VkQueryPool>(id), pool);
}

}  // namespace pcap::snapshot
