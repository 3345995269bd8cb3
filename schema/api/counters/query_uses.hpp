// The queries whose results Vulkan defines exactly: occlusion, transform feedback and generated primitives.
// Timestamps, pipeline statistics and sizes are the driver's own, and are no outputs.
#pragma once

#include <map>
#include <optional>
#include <span>
#include <unordered_map>
#include <vector>

#include "schema/api/call.hpp"
#include "schema/api/counters/outputs.hpp"

namespace pcap {

// What one vkGetQueryPoolResults fetches.
struct QueryResults {
    enum class Use : uint8_t {
        LaterView,    // never begun: with multiview, a query may spread its count over the next ones
        Unavailable,  // by the word that came with it
        Exact,
        ZeroOrNot,  // an occlusion query that is not precise
    };

    uint32_t valuesInQuery = 1;
    uint32_t valueSize = sizeof(uint32_t);
    std::vector<Use> uses;
    Moment written;

    uint64_t querySize() const { return uint64_t{valuesInQuery} * valueSize; }
    // With all taken out that a driver may choose. The data must hold a query for each use.
    std::vector<uint64_t> valuesIn(const void* data, uint64_t stride) const;
};

class QueryUses {
public:
    // Needs no other vkCmd* than those that begin a query or execute secondaries.
    void follow(const Call& call);
    void submit(std::span<const VkCommandBuffer> commandBuffers, Moment moment);
    void forget(ObjectId commandBuffer) { recorded_.erase(commandBuffer); }

    // Nothing if the call gives no output.
    std::optional<QueryResults> resultsOf(const args::vkGetQueryPoolResults& call) const;

private:
    struct Slot {
        QueryResults::Use use = QueryResults::Use::LaterView;
        Moment written;
    };
    struct Pool {
        VkQueryType type{};
        std::map<uint32_t, Slot> slots;
    };
    using Begun = std::map<std::pair<ObjectId, uint32_t>, QueryResults::Use>;  // by pool and query

    template <class Begin>
    void begin(const Begin& call);

    std::unordered_map<ObjectId, Pool> pools_;
    std::unordered_map<ObjectId, Begun> recorded_;  // by command buffer
};

}  // namespace pcap
