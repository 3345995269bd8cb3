// Command buffers and descriptor sets end with their pools, and only their own pool may free them.
#include "replay/player/context.hpp"

namespace pcap::player {
namespace {

class PoolHooks final : public Topic {
public:
    explicit PoolHooks(Context& shared) : Topic(shared) {
        using Self = PoolHooks;
        context.hooks.before<&Self::freeCommandBuffers, &Self::freeSets>(this);
        context.hooks.after<&Self::allocateCommandBuffers, &Self::destroyCommandPool, &Self::allocateSets,
                            &Self::emptySetPool<args::vkResetDescriptorPool>,
                            &Self::emptySetPool<args::vkDestroyDescriptorPool>>(this);
    }

private:
    template <class Handle>
    void add(ObjectId pool, std::span<const Handle> members) {
        std::unordered_set<ObjectId>& known = members_[pool];
        for (Handle member : members) known.insert(objectId(member));
    }

    template <class Handle>
    void remove(ObjectId pool, const Handle* members, uint32_t count) {
        if (members == nullptr && count != 0) refuse("has a count and no handles");
        for (Handle member : std::span(members, count)) {
            const ObjectId id = objectId(member);
            if (id == 0 || members_[pool].erase(id) != 0) continue;
            refuse("frees " + objectName(context.objects.find(id).type, id) + ", which is not in that pool");
        }
    }

    void empty(ObjectId pool) {
        const auto entry = members_.extract(pool);
        if (!entry) return;
        for (const ObjectId member : entry.mapped()) context.objects.remove(member);
    }

    void allocateCommandBuffers(const args::vkAllocateCommandBuffers& traced) {
        const VkCommandBufferAllocateInfo& info = *traced.pAllocateInfo;
        add<VkCommandBuffer>(objectId(info.commandPool), {traced.pCommandBuffers, info.commandBufferCount});
    }

    void freeCommandBuffers(const args::vkFreeCommandBuffers& traced) {
        remove(objectId(traced.commandPool), traced.pCommandBuffers, traced.commandBufferCount);
    }

    void destroyCommandPool(const args::vkDestroyCommandPool& traced) { empty(objectId(traced.commandPool)); }

    void allocateSets(const args::vkAllocateDescriptorSets& traced) {
        const VkDescriptorSetAllocateInfo& info = *traced.pAllocateInfo;
        add<VkDescriptorSet>(objectId(info.descriptorPool),
                             {traced.pDescriptorSets, info.descriptorSetCount});
    }

    void freeSets(const args::vkFreeDescriptorSets& traced) {
        remove(objectId(traced.descriptorPool), traced.pDescriptorSets, traced.descriptorSetCount);
    }

    template <class Arguments>
    void emptySetPool(const Arguments& traced) {
        empty(objectId(traced.descriptorPool));
    }

    std::unordered_map<ObjectId, std::unordered_set<ObjectId>> members_;  // by pool
};

}  // namespace

std::unique_ptr<Topic> makePoolHooks(Context& context) {
    return std::make_unique<PoolHooks>(context);
}

}  // namespace pcap::player
