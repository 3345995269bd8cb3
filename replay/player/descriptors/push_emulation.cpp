// Push descriptors on a device that has none. Each push fills a plain set, which its command buffer keeps
// until it is recorded again.
#include <algorithm>
#include <map>
#include <tuple>

#include "replay/player/context.hpp"
#include "replay/player/fit/substitutes.hpp"
#include "schema/api/descriptors.hpp"

namespace pcap::player {
namespace {

// The sets of one push layout. It has a twin of the layout, which the trace may destroy early.
class SetSupply {
public:
    SetSupply(const Device& device, const VkDescriptorSetLayoutCreateInfo& info)
        : device_(device),
          layout_(OwnedLayout::create<args::vkCreateDescriptorSetLayout>(device, info)),
          declared_(0, info) {
        for (const auto& [number, binding] : declared_.bindings) {
            if (binding.count > kMostDescriptors) refuse("has too many descriptors to push");
            sizes_.push_back({binding.type, binding.count * kSetsInPool});
        }
        // Older drivers take no empty pool.
        if (sizes_.empty()) sizes_.push_back({VK_DESCRIPTOR_TYPE_SAMPLER, 1});
    }

    VkDescriptorSetLayout layout() const { return layout_.get(); }
    bool hasBindingsOf(const SetSupply& other) const {
        return declared_.bindings == other.declared_.bindings;
    }

    VkDescriptorSet take() {
        if (free_.empty()) grow();
        VkDescriptorSet set = free_.back();
        free_.pop_back();
        return set;
    }

    void giveBack(VkDescriptorSet set) { free_.push_back(set); }

    template <class Write>
    void addSlotsOf(const Write& write, std::set<DescriptorSlot>& slots) const {
        DescriptorSlot next{write.dstBinding, write.dstArrayElement};
        for (uint32_t left = write.descriptorCount; left != 0; --left) {
            const std::optional<DescriptorSlot> slot = settleSlot(declared_.bindings, next);
            if (!slot || declared_.bindings.at(slot->first).type != write.descriptorType) {
                refuse("pushes descriptors that its layout does not have");
            }
            slots.insert(*slot);
            next = {slot->first, slot->second + 1};
        }
    }

private:
    using OwnedLayout = Owned<VkDescriptorSetLayout, args::vkDestroyDescriptorSetLayout>;
    using OwnedPool = Owned<VkDescriptorPool, args::vkDestroyDescriptorPool>;

    static constexpr uint32_t kSetsInPool = 32;
    static constexpr uint32_t kMostDescriptors = 1 << 16;

    void grow() {
        pools_.push_back(OwnedPool::create<args::vkCreateDescriptorPool>(
            device_,
            VkDescriptorPoolCreateInfo{VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr, 0, kSetsInPool,
                                       static_cast<uint32_t>(sizes_.size()), sizes_.data()}));
        const std::vector<VkDescriptorSetLayout> layouts(kSetsInPool, layout());
        const VkDescriptorSetAllocateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr,
                                               pools_.back().get(), kSetsInPool, layouts.data()};
        free_.resize(kSetsInPool);
        device_.call<args::vkAllocateDescriptorSets>(&info, free_.data());
    }

    const Device& device_;
    OwnedLayout layout_;
    state::SetLayout declared_;
    std::vector<VkDescriptorPoolSize> sizes_;
    std::vector<OwnedPool> pools_;
    std::vector<VkDescriptorSet> free_;
};

using SharedSupply = std::shared_ptr<SetSupply>;

class PushDescriptorHooks final : public Topic {
public:
    explicit PushDescriptorHooks(Context& shared) : Topic(shared) {
        using Self = PushDescriptorHooks;
        context.hooks.before<&Self::createSetLayout, &Self::createLayout, &Self::createTemplate, &Self::begin,
                             &Self::destroyDevice>(this);
        context.hooks.instead<&Self::push, &Self::pushTemplate>(this);
        context.hooks.after<&Self::destroySetLayout, &Self::destroyLayout, &Self::destroyTemplate,
                            &Self::freeCommandBuffers, &Self::destroyCommandPool>(this);
    }

private:
    struct Template {
        VkPipelineBindPoint point;
        SharedSupply supply;
        std::set<DescriptorSlot> slots;
    };

    struct Pushed {
        SetSupply* supply = nullptr;
        VkDescriptorSet set = VK_NULL_HANDLE;
        std::set<DescriptorSlot> slots;
    };

    struct OwnedSets {
        std::vector<std::pair<SharedSupply, VkDescriptorSet>> sets;
        std::map<std::pair<VkPipelineBindPoint, uint32_t>, Pushed> latest;
    };

    void createSetLayout(const args::vkCreateDescriptorSetLayout& traced,
                         args::vkCreateDescriptorSetLayout& live) {
        constexpr VkDescriptorSetLayoutCreateFlags kPush =
            VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT;
        if ((live.pCreateInfo->flags & kPush) == 0 || !emulatesPushDescriptors(context.device())) return;
        context.edit(live.pCreateInfo).flags &= ~kPush;
        supplies_[objectId(*traced.pSetLayout)] =
            std::make_shared<SetSupply>(context.device(), *live.pCreateInfo);
    }

    void createLayout(const args::vkCreatePipelineLayout& traced) {
        const VkPipelineLayoutCreateInfo& info = *traced.pCreateInfo;
        for (uint32_t set = 0; info.pSetLayouts != nullptr && set < info.setLayoutCount; ++set) {
            const auto supply = supplies_.find(objectId(info.pSetLayouts[set]));
            if (supply != supplies_.end()) layouts_[objectId(*traced.pPipelineLayout)][set] = supply->second;
        }
    }

    const SharedSupply& supplyOf(VkPipelineLayout layout, uint32_t set) const {
        const auto sets = layouts_.find(objectId(layout));
        if (sets == layouts_.end() || !sets->second.contains(set)) {
            refuse("pushes descriptors to a set that its layout does not have for that");
        }
        return sets->second.at(set);
    }

    void createTemplate(const args::vkCreateDescriptorUpdateTemplate& traced,
                        args::vkCreateDescriptorUpdateTemplate& live) {
        const VkDescriptorUpdateTemplateCreateInfo& info = *traced.pCreateInfo;
        if (info.templateType != VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_PUSH_DESCRIPTORS ||
            !emulatesPushDescriptors(context.device())) {
            return;
        }
        Template known{info.pipelineBindPoint, supplyOf(info.pipelineLayout, info.set)};
        for (const auto& entry : std::span(info.pDescriptorUpdateEntries, info.descriptorUpdateEntryCount)) {
            known.supply->addSlotsOf(entry, known.slots);
        }
        VkDescriptorUpdateTemplateCreateInfo& plain = context.edit(live.pCreateInfo);
        plain.templateType = VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_DESCRIPTOR_SET;
        plain.descriptorSetLayout = known.supply->layout();
        templates_[objectId(*traced.pDescriptorUpdateTemplate)] = std::move(known);
    }

    // A set with the descriptors of the push before it, but for those that are about to be written.
    VkDescriptorSet nextSet(VkCommandBuffer commands, VkPipelineBindPoint point, uint32_t index,
                            const SharedSupply& supply, std::set<DescriptorSlot> slots) {
        OwnedSets& recording = recordings_[objectId(commands)];
        VkDescriptorSet set = recording.sets.emplace_back(supply, supply->take()).second;
        Pushed& latest = recording.latest[{point, index}];
        std::vector<VkCopyDescriptorSet> copies;
        if (latest.supply != nullptr && latest.supply->hasBindingsOf(*supply)) {
            for (const auto& [binding, element] : latest.slots) {
                if (!slots.emplace(binding, element).second) continue;
                copies.push_back({VK_STRUCTURE_TYPE_COPY_DESCRIPTOR_SET, nullptr, latest.set, binding,
                                  element, set, binding, element, 1});
            }
        }
        if (!copies.empty()) {
            context.device().call<args::vkUpdateDescriptorSets>(
                0U, nullptr, static_cast<uint32_t>(copies.size()), copies.data());
        }
        latest = {supply.get(), set, std::move(slots)};
        return set;
    }

    template <class Push>
    void bind(const Push& live, VkPipelineBindPoint point, VkDescriptorSet set) const {
        context.device().callOn<args::vkCmdBindDescriptorSets>(live.commandBuffer, point, live.layout,
                                                               live.set, 1U, &set, 0U, nullptr);
    }

    template <class Push>
    bool passOn(Push& live) const {
        const Device& device = context.device();
        if (device.substitutes != nullptr && emulatesPushDescriptors(device)) return false;
        infoOf(Push::kId).invoke(device.function(Push::kId), &live);
        return true;
    }

    void push(const args::vkCmdPushDescriptorSet& traced, args::vkCmdPushDescriptorSet& live) {
        if (passOn(live)) return;
        const SharedSupply& supply = supplyOf(traced.layout, traced.set);
        const std::span writes = context.edit(live.pDescriptorWrites, live.descriptorWriteCount);
        std::set<DescriptorSlot> slots;
        for (const VkWriteDescriptorSet& write : writes) supply->addSlotsOf(write, slots);
        VkDescriptorSet set =
            nextSet(traced.commandBuffer, live.pipelineBindPoint, live.set, supply, std::move(slots));
        for (VkWriteDescriptorSet& write : writes) write.dstSet = set;
        context.device().call<args::vkUpdateDescriptorSets>(live.descriptorWriteCount, writes.data(), 0U,
                                                            nullptr);
        bind(live, live.pipelineBindPoint, set);
    }

    void pushTemplate(const args::vkCmdPushDescriptorSetWithTemplate& traced,
                      args::vkCmdPushDescriptorSetWithTemplate& live) {
        if (passOn(live)) return;
        const auto found = templates_.find(objectId(traced.descriptorUpdateTemplate));
        if (found == templates_.end()) refuse("pushes with a template that is not for pushing");
        const Template& known = found->second;
        VkDescriptorSet set = nextSet(traced.commandBuffer, known.point, live.set, known.supply, known.slots);
        context.device().call<args::vkUpdateDescriptorSetWithTemplate>(set, live.descriptorUpdateTemplate,
                                                                       live.pData);
        bind(live, known.point, set);
    }

    void release(ObjectId commands) {
        const auto recording = recordings_.extract(commands);
        if (!recording) return;
        for (const auto& [supply, set] : recording.mapped().sets) supply->giveBack(set);
    }

    void begin(const args::vkBeginCommandBuffer& traced) { release(objectId(traced.commandBuffer)); }

    void freeCommandBuffers(const args::vkFreeCommandBuffers& traced) {
        for (VkCommandBuffer commands : std::span(traced.pCommandBuffers, traced.commandBufferCount)) {
            release(objectId(commands));
        }
    }

    // The pool's command buffers have left the table by now.
    void destroyCommandPool(const args::vkDestroyCommandPool& /*traced*/) {
        for (auto entry = recordings_.begin(); entry != recordings_.end();) {
            const ObjectId id = (entry++)->first;
            if (context.objects.find(id).state != Object::State::Alive) release(id);
        }
    }

    void destroySetLayout(const args::vkDestroyDescriptorSetLayout& traced) {
        supplies_.erase(objectId(traced.descriptorSetLayout));
    }

    void destroyLayout(const args::vkDestroyPipelineLayout& traced) {
        layouts_.erase(objectId(traced.pipelineLayout));
    }

    void destroyTemplate(const args::vkDestroyDescriptorUpdateTemplate& traced) {
        templates_.erase(objectId(traced.descriptorUpdateTemplate));
    }

    void destroyDevice(const args::vkDestroyDevice& /*traced*/) {
        context.dropDeviceEntries(recordings_);
        context.dropDeviceEntries(templates_);
        context.dropDeviceEntries(layouts_);
        context.dropDeviceEntries(supplies_);
    }

    std::map<ObjectId, SharedSupply> supplies_;                     // by set layout
    std::map<ObjectId, std::map<uint32_t, SharedSupply>> layouts_;  // by pipeline layout and set
    std::map<ObjectId, Template> templates_;
    std::map<ObjectId, OwnedSets> recordings_;  // by command buffer
};

}  // namespace

std::unique_ptr<Topic> makePushDescriptorHooks(Context& context) {
    return std::make_unique<PushDescriptorHooks>(context);
}

}  // namespace pcap::player
