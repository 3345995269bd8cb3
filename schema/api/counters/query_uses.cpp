#include "schema/api/counters/query_uses.hpp"

#include <cstring>

#include "schema/base/lookup.hpp"

namespace pcap {
namespace {

uint64_t numberAt(const std::byte* data, size_t size) {
    uint64_t number = 0;
    std::memcpy(&number, data, size);
    return number;
}

}  // namespace

std::vector<uint64_t> QueryResults::valuesIn(const void* data, uint64_t stride) const {
    std::vector<uint64_t> values(uses.size() * valuesInQuery);
    size_t owner = 0;
    for (size_t query = 0; query < uses.size(); ++query) {
        if (uses[query] != Use::LaterView) owner = query;
        if (uses[owner] == Use::Unavailable) continue;
        for (size_t part = 0; part < valuesInQuery; ++part) {
            const uint64_t value =
                numberAt(static_cast<const std::byte*>(data) + query * stride + part * valueSize, valueSize);
            uint64_t& sum = values[owner * valuesInQuery + part];
            sum = uses[owner] == Use::ZeroOrNot ? static_cast<uint64_t>((sum | value) != 0) : sum + value;
        }
    }
    return values;
}

template <class Begin>
void QueryUses::begin(const Begin& call) {
    const Pool* pool = findIn(pools_, objectId(call.queryPool));
    if (pool == nullptr) return;
    const bool isExact =
        pool->type != VK_QUERY_TYPE_OCCLUSION || (call.flags & VK_QUERY_CONTROL_PRECISE_BIT) != 0;
    recorded_[objectId(call.commandBuffer)][{objectId(call.queryPool), call.query}] =
        isExact ? QueryResults::Use::Exact : QueryResults::Use::ZeroOrNot;
}

void QueryUses::follow(const Call& call) {
    if (const auto* create = call.as<args::vkCreateQueryPool>()) {
        const VkQueryType type = create->pCreateInfo->queryType;
        const bool isExact = type == VK_QUERY_TYPE_OCCLUSION ||
                             type == VK_QUERY_TYPE_PRIMITIVES_GENERATED_EXT ||
                             type == VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT;
        if (isExact && call.returned && create->result == VK_SUCCESS)
            pools_[objectId(*create->pQueryPool)] = {type};
    } else if (const auto* destroy = call.as<args::vkDestroyQueryPool>()) {
        pools_.erase(objectId(destroy->queryPool));
    } else if (const auto* plain = call.as<args::vkCmdBeginQuery>()) {
        begin(*plain);
    } else if (const auto* indexed = call.as<args::vkCmdBeginQueryIndexedEXT>()) {
        begin(*indexed);
    } else if (const auto* execute = call.as<args::vkCmdExecuteCommands>()) {
        for (VkCommandBuffer secondary : std::span(execute->pCommandBuffers, execute->commandBufferCount)) {
            const Begun* begun = findIn(recorded_, objectId(secondary));
            if (begun == nullptr) continue;
            for (const auto& [query, use] : *begun) recorded_[objectId(execute->commandBuffer)][query] = use;
        }
    }
}

void QueryUses::submit(std::span<const VkCommandBuffer> commandBuffers, Moment moment) {
    for (VkCommandBuffer commands : commandBuffers) {
        const Begun* begun = findIn(recorded_, objectId(commands));
        if (begun == nullptr) continue;
        for (const auto& [query, use] : *begun) {
            if (Pool* pool = findIn(pools_, query.first)) pool->slots[query.second] = {use, moment};
        }
    }
}

std::optional<QueryResults> QueryUses::resultsOf(const args::vkGetQueryPoolResults& call) const {
    const Pool* pool = findIn(pools_, objectId(call.queryPool));
    const bool tellsAvailability = (call.flags & VK_QUERY_RESULT_WITH_AVAILABILITY_BIT) != 0;
    const bool mayBePartial = (call.flags & (VK_QUERY_RESULT_PARTIAL_BIT | VK_QUERY_RESULT_WAIT_BIT)) ==
                              VK_QUERY_RESULT_PARTIAL_BIT;
    const bool isKnown = tellsAvailability ? call.result >= 0 : call.result == VK_SUCCESS && !mayBePartial;
    if (pool == nullptr || !isKnown || call.pData == nullptr) return std::nullopt;
    QueryResults results{.valuesInQuery = pool->type == VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT ? 2U : 1U,
                         .valueSize = (call.flags & VK_QUERY_RESULT_64_BIT) != 0 ? 8U : 4U};
    const uint64_t size = results.querySize() + (tellsAvailability ? results.valueSize : 0);
    if (call.dataSize < size ||
        (call.queryCount > 1 &&
         (call.stride < size || (call.dataSize - size) / call.stride < call.queryCount - 1)))
        return std::nullopt;
    bool hasAny = false;
    for (uint32_t index = 0; index < call.queryCount; ++index) {
        const Slot slot = valueIn(pool->slots, call.firstQuery + index);
        const std::byte* data = static_cast<const std::byte*>(call.pData) + index * call.stride;
        const bool isAvailable =
            !tellsAvailability || numberAt(data + results.querySize(), results.valueSize) != 0;
        results.uses.push_back(isAvailable ? slot.use : QueryResults::Use::Unavailable);
        hasAny = hasAny || isAvailable;
        if (isAvailable && slot.written.submits > results.written.submits) results.written = slot.written;
    }
    return hasAny ? std::optional(std::move(results)) : std::nullopt;
}

}  // namespace pcap
