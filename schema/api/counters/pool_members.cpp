#include "schema/api/counters/pool_members.hpp"

namespace pcap {

std::unordered_set<ObjectId> PoolMembers::follow(const Call& call) {
    const auto add = [&](auto pool, const auto* members, uint32_t count) {
        for (uint32_t i = 0; members != nullptr && i < count; ++i)
            byPool_[objectId(pool)].insert(objectId(members[i]));
    };
    const auto remove = [&](auto pool, const auto* members, uint32_t count) {
        for (uint32_t i = 0; members != nullptr && i < count; ++i)
            byPool_[objectId(pool)].erase(objectId(members[i]));
    };
    ObjectId emptied = 0;
    if (const auto* newBuffers = call.as<args::vkAllocateCommandBuffers>()) {
        const VkCommandBufferAllocateInfo& info = *newBuffers->pAllocateInfo;
        add(info.commandPool, newBuffers->pCommandBuffers, info.commandBufferCount);
    } else if (const auto* newSets = call.as<args::vkAllocateDescriptorSets>()) {
        const VkDescriptorSetAllocateInfo& info = *newSets->pAllocateInfo;
        add(info.descriptorPool, newSets->pDescriptorSets, info.descriptorSetCount);
    } else if (const auto* oldBuffers = call.as<args::vkFreeCommandBuffers>()) {
        remove(oldBuffers->commandPool, oldBuffers->pCommandBuffers, oldBuffers->commandBufferCount);
    } else if (const auto* oldSets = call.as<args::vkFreeDescriptorSets>()) {
        remove(oldSets->descriptorPool, oldSets->pDescriptorSets, oldSets->descriptorSetCount);
    } else if (const auto* commandPool = call.as<args::vkDestroyCommandPool>()) {
        emptied = objectId(commandPool->commandPool);
    } else if (const auto* setPool = call.as<args::vkDestroyDescriptorPool>()) {
        emptied = objectId(setPool->descriptorPool);
    } else if (const auto* reset = call.as<args::vkResetDescriptorPool>()) {
        emptied = objectId(reset->descriptorPool);
    }
    if (emptied == 0) return {};
    const auto pool = byPool_.extract(emptied);
    return pool ? std::move(pool.mapped()) : std::unordered_set<ObjectId>{};
}

}  // namespace pcap
