// Many programs allocate descriptor sets until their pool is full, and drivers differ in when that is. What
// this one refuses comes from pools of the player's own, which end with the program's.
#include <algorithm>
#include <map>

#include "replay/player/context.hpp"
#include "replay/player/id_map.hpp"
#include "schema/api/descriptors.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::player {
namespace {

class SpillHooks final : public Topic {
public:
    explicit SpillHooks(Context& shared) : Topic(shared) {
        using Self = SpillHooks;
        context.hooks.before<&Self::empty<args::vkResetDescriptorPool>,
                             &Self::empty<args::vkDestroyDescriptorPool>, &Self::destroyDevice>(this);
        context.hooks.instead<&Self::allocate, &Self::freeSets>(this);
        context.hooks.after<&Self::addLayout, &Self::addPool>(this);
    }

private:
    using OwnedPool = Owned<VkDescriptorPool, args::vkDestroyDescriptorPool>;

    struct Binding {
        VkDescriptorType type;
        uint32_t count;
        bool isVariable;
    };

    struct Spill {
        std::vector<OwnedPool> pools;
        std::unordered_map<ObjectId, VkDescriptorPool> poolOfSet;
    };

    void addLayout(const args::vkCreateDescriptorSetLayout& traced) {
        const VkDescriptorSetLayoutCreateInfo& info = *traced.pCreateInfo;
        std::vector<Binding>& bindings = layouts_[*traced.pSetLayout] = {};
        for (uint32_t index = 0; index < info.bindingCount; ++index) {
            const VkDescriptorSetLayoutBinding& binding = info.pBindings[index];
            bindings.push_back(
                {binding.descriptorType, binding.descriptorCount, hasVariableCount(info, index)});
        }
    }

    void addPool(const args::vkCreateDescriptorPool& traced) {
        flags_[*traced.pDescriptorPool] = traced.pCreateInfo->flags;
    }

    // False if the pool is full.
    bool tryPool(VkDescriptorPool pool, const args::vkAllocateDescriptorSets& live) const {
        VkDescriptorSetAllocateInfo info = *live.pAllocateInfo;
        info.descriptorPool = pool;
        const Device& device = context.device();
        const auto function = reinterpret_cast<PFN_vkAllocateDescriptorSets>(
            device.function(CommandId::vkAllocateDescriptorSets));
        const VkResult result = function(live.device, &info, live.pDescriptorSets);
        if (result == VK_ERROR_OUT_OF_POOL_MEMORY || result == VK_ERROR_FRAGMENTED_POOL) return false;
        device.check(result, CommandId::vkAllocateDescriptorSets);
        return true;
    }

    // With room for several such allocations, if they are small.
    OwnedPool makePool(const VkDescriptorSetAllocateInfo& traced) const {
        constexpr uint64_t kUsualDescriptors = 4096;
        constexpr uint64_t kMostAllocations = 64;
        std::map<VkDescriptorType, uint64_t> counts;
        uint64_t total = traced.descriptorSetCount;
        uint64_t blocks = 0;
        for (uint32_t set = 0; set < traced.descriptorSetCount; ++set) {
            for (const Binding& binding : layouts_.at(traced.pSetLayouts[set])) {
                const uint32_t count = binding.isVariable ? variableCountOf(traced, set) : binding.count;
                if (count != 0) counts[binding.type] += count;
                total += count;
                if (binding.type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK) ++blocks;
            }
        }
        const uint64_t times =
            std::clamp<uint64_t>(kUsualDescriptors / std::max<uint64_t>(total, 1), 1, kMostAllocations);
        const auto scaled = [&](uint64_t count) {
            return static_cast<uint32_t>(std::min<uint64_t>(count * times, UINT32_MAX));
        };
        std::vector<VkDescriptorPoolSize> sizes;
        for (const auto& [type, count] : counts) sizes.push_back({type, scaled(count)});
        // Older drivers take no empty pool.
        if (sizes.empty()) sizes.push_back({VK_DESCRIPTOR_TYPE_SAMPLER, 1});
        const VkDescriptorPoolInlineUniformBlockCreateInfo inlineBlocks{
            VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_INLINE_UNIFORM_BLOCK_CREATE_INFO, nullptr, scaled(blocks)};
        const VkDescriptorPoolCreateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO,
                                              blocks != 0 ? &inlineBlocks : nullptr,
                                              flags_.at(traced.descriptorPool),
                                              scaled(traced.descriptorSetCount),
                                              static_cast<uint32_t>(sizes.size()),
                                              sizes.data()};
        return OwnedPool::create<args::vkCreateDescriptorPool>(context.device(), info);
    }

    VkDescriptorPool spillInto(std::vector<OwnedPool>& pools, const VkDescriptorSetAllocateInfo& traced,
                               const args::vkAllocateDescriptorSets& live) const {
        for (auto pool = pools.rbegin(); pool != pools.rend(); ++pool) {
            if (tryPool(pool->get(), live)) return pool->get();
        }
        VkDescriptorPool pool = pools.emplace_back(makePool(traced)).get();
        if (!tryPool(pool, live))
            context.device().check(VK_ERROR_OUT_OF_POOL_MEMORY, CommandId::vkAllocateDescriptorSets);
        return pool;
    }

    void allocate(const args::vkAllocateDescriptorSets& traced, args::vkAllocateDescriptorSets& live) {
        if (tryPool(live.pAllocateInfo->descriptorPool, live)) return;
        const VkDescriptorSetAllocateInfo& info = *traced.pAllocateInfo;
        context.warn(
            "a descriptor pool was full sooner than in capture, so the replay added pools of its own");
        Spill& spill = spills_[objectId(info.descriptorPool)];
        VkDescriptorPool pool = spillInto(spill.pools, info, live);
        for (VkDescriptorSet set : std::span(traced.pDescriptorSets, info.descriptorSetCount))
            spill.poolOfSet[objectId(set)] = pool;
    }

    void freeSets(const args::vkFreeDescriptorSets& traced, args::vkFreeDescriptorSets& live) {
        const Device& device = context.device();
        if (Spill* spill = findIn(spills_, objectId(traced.descriptorPool))) {
            const std::span sets = context.edit(live.pDescriptorSets, live.descriptorSetCount);
            for (size_t index = 0; index < sets.size(); ++index) {
                const auto spilled = spill->poolOfSet.extract(objectId(traced.pDescriptorSets[index]));
                if (!spilled) continue;
                device.call<args::vkFreeDescriptorSets>(spilled.mapped(), 1U, &sets[index]);
                sets[index] = VK_NULL_HANDLE;
            }
        }
        device.call<args::vkFreeDescriptorSets>(live.descriptorPool, live.descriptorSetCount,
                                                live.pDescriptorSets);
    }

    template <class Arguments>
    void empty(const Arguments& traced) {
        spills_.erase(objectId(traced.descriptorPool));
    }

    void destroyDevice(const args::vkDestroyDevice& /*traced*/) { context.dropDeviceEntries(spills_); }

    IdMap<std::vector<Binding>> layouts_{context.objects};
    IdMap<VkDescriptorPoolCreateFlags> flags_{context.objects};  // by pool
    std::map<ObjectId, Spill> spills_;                           // by pool
};

}  // namespace

std::unique_ptr<Topic> makeSpillHooks(Context& context) {
    return std::make_unique<SpillHooks>(context);
}

}  // namespace pcap::player
