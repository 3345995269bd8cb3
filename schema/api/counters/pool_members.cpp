#include "schema/api/counters/pool_members.hpp"

#include "schema/base/lookup.hpp"

namespace pcap {

template <class Handle>
void PoolMembers::add(ObjectId pool, std::span<const Handle> members) {
    LargeRangeSet& all = byPool_[pool];
    // The members of one call mostly have ids in a row.
    Range row;
    for (Handle member : members) {
        const uint64_t id = objectId(member);
        if (id == 0) continue;
        if (id != row.end) {
            all.add(row);
            row.begin = id;
        }
        row.end = id + 1;
    }
    all.add(row);
}

template <class Handle>
std::vector<ObjectId> PoolMembers::remove(ObjectId pool, std::span<const Handle> members) {
    LargeRangeSet* all = findIn(byPool_, pool);
    std::vector<ObjectId> ids;
    for (Handle member : members) {
        const uint64_t id = ids.emplace_back(objectId(member));
        if (all != nullptr) all->remove({id, id + 1});
    }
    return ids;
}

std::vector<ObjectId> PoolMembers::empty(ObjectId pool) {
    std::vector<ObjectId> ids = membersOf(pool);
    byPool_.erase(pool);
    return ids;
}

bool PoolMembers::has(ObjectId pool, ObjectId member) const {
    const LargeRangeSet* all = findIn(byPool_, pool);
    return all != nullptr && all->overlaps({member, uint64_t{member} + 1});
}

std::vector<ObjectId> PoolMembers::membersOf(ObjectId pool) const {
    std::vector<ObjectId> ids;
    if (const LargeRangeSet* all = findIn(byPool_, pool))
        all->forEachPosition([&](uint64_t id) { ids.push_back(static_cast<ObjectId>(id)); });
    return ids;
}

std::vector<ObjectId> PoolMembers::followCommandBuffers(const Call& call) {
    if (const auto* made = call.as<args::vkAllocateCommandBuffers>()) {
        const VkCommandBufferAllocateInfo& info = *made->pAllocateInfo;
        add(objectId(info.commandPool), arrayAt(made->pCommandBuffers, info.commandBufferCount));
    } else if (const auto* freed = call.as<args::vkFreeCommandBuffers>()) {
        return remove(objectId(freed->commandPool),
                      arrayAt(freed->pCommandBuffers, freed->commandBufferCount));
    } else if (const auto* destroyed = call.as<args::vkDestroyCommandPool>()) {
        return empty(objectId(destroyed->commandPool));
    }
    return {};
}

std::vector<ObjectId> PoolMembers::followDescriptorSets(const Call& call) {
    if (const auto* made = call.as<args::vkAllocateDescriptorSets>()) {
        const VkDescriptorSetAllocateInfo& info = *made->pAllocateInfo;
        add(objectId(info.descriptorPool), arrayAt(made->pDescriptorSets, info.descriptorSetCount));
    } else if (const auto* freed = call.as<args::vkFreeDescriptorSets>()) {
        return remove(objectId(freed->descriptorPool),
                      arrayAt(freed->pDescriptorSets, freed->descriptorSetCount));
    } else if (const auto* destroyed = call.as<args::vkDestroyDescriptorPool>()) {
        return empty(objectId(destroyed->descriptorPool));
    } else if (const auto* reset = call.as<args::vkResetDescriptorPool>()) {
        return empty(objectId(reset->descriptorPool));
    }
    return {};
}

}  // namespace pcap
