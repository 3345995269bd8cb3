#pragma once

#include <map>
#include <memory>
#include <vector>

#include "schema/file/codec/entry_reader.hpp"
#include "schema/model/render_passes.hpp"

namespace pcap::snapshot {

// Which queries are reset, and which have results, after the work that has run.
class QueryStates {
public:
    struct Query {
        enum class State : uint8_t { Unknown, Reset, Available };

        State state = State::Unknown;
        bool isPrecise = false;
        bool isLost = false;  // the latest snapshot could not give it its value
        std::shared_ptr<const std::vector<std::byte>>
            command;  // that wrote the size of an acceleration structure
    };

    struct Pool {
        VkQueryType type{};
        VkQueryPipelineStatisticFlags statistics = 0;
        uint32_t count = 0;
        std::vector<Query> queries;  // up to the last that was used
    };

    explicit QueryStates(const state::RenderPasses& passes) : passes_(passes) {}

    // Both return whether the call reads a value that is lost.
    bool consume(const Call& call);
    bool execute(const Call& command, Entry entry);

    std::map<ObjectId, Pool>& pools() { return pools_; }

private:
    std::span<Query> queriesOf(VkQueryPool pool, uint32_t first, uint32_t count);
    void followViews(const Call& command);

    const state::RenderPasses& passes_;
    std::map<ObjectId, Pool> pools_;
    // With multiview, a query takes one slot for each view.
    uint32_t viewCount_ = 1;
    VkRenderPass pass_ = VK_NULL_HANDLE;
    uint32_t subpass_ = 0;
};

}  // namespace pcap::snapshot
