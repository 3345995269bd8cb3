// The live descriptor sets of a trace, with their layouts and update templates.
#pragma once

#include <unordered_map>

#include "schema/api/commands/meanings.hpp"
#include "schema/api/counters/pool_members.hpp"
#include "schema/base/lookup.hpp"
#include "schema/model/descriptor_set.hpp"

namespace pcap::state {

struct UpdateTemplate {
    std::vector<VkDescriptorUpdateTemplateEntry> entries;
    std::optional<BindPoint> pushesTo;
};

// Each look-up gives null for a handle that names no such object.
class DescriptorSets {
public:
    using SetLayouts = std::vector<std::shared_ptr<const SetLayout>>;

    // One write or copy of the latest call. Its ranges are empty if it names no live set.
    struct Update {
        ObjectId set = 0;
        Range slots;
        ObjectId source = 0;
        Range sourceSlots;
    };

    // Until this is called, sets stay empty. From then on, what pushed descriptors and descriptor buffers
    // need outlives its handle: a program may destroy that between recording and submitting.
    void followContents() { followsContents_ = true; }
    // Takes the calls that succeeded.
    void consume(const Call& call);

    const std::unordered_map<ObjectId, DescriptorSet>& sets() const { return sets_; }
    const DescriptorSet* set(ObjectId id) const { return findIn(sets_, id); }
    std::shared_ptr<const SetLayout> setLayout(VkDescriptorSetLayout handle) const {
        return valueIn(setLayouts_, objectId(handle));
    }
    // A set that the layout leaves out has no bindings.
    const SetLayouts* pipelineLayout(VkPipelineLayout handle) const {
        return findIn(pipelineLayouts_, objectId(handle));
    }
    const UpdateTemplate* updateTemplate(VkDescriptorUpdateTemplate handle) const {
        return findIn(templates_, objectId(handle));
    }
    // None if its template is unknown.
    VkShaderStageFlags stagesOf(const operand::DescriptorCommand& command) const;
    std::shared_ptr<const SetLayout> layoutOf(const operand::DescriptorCommand& push) const {
        return layoutOf(push.layout, push.chain, push.firstSet);
    }
    // Of one set of a pipeline layout, which is named or else described in the chain.
    std::shared_ptr<const SetLayout> layoutOf(VkPipelineLayout named, const void* chain, uint32_t set) const;

    // Of the latest call.
    std::span<const Update> updates() const { return updates_; }
    std::span<const ObjectId> freed() const { return freed_; }

private:
    void followLayouts(const Call& call);
    void followUpdates(const Call& call);
    std::shared_ptr<const SetLayout> layoutOrEmpty(VkDescriptorSetLayout handle) const;
    void allocate(const args::vkAllocateDescriptorSets& call);
    void write(VkDescriptorSet handle, const VkWriteDescriptorSet& update);
    void copy(const VkCopyDescriptorSet& update);
    void count(size_t before, const DescriptorSet& updated);

    bool followsContents_ = false;
    std::unordered_map<ObjectId, std::shared_ptr<const SetLayout>> setLayouts_;
    std::unordered_map<ObjectId, SetLayouts> pipelineLayouts_;
    std::unordered_map<ObjectId, UpdateTemplate> templates_;
    std::unordered_map<ObjectId, DescriptorSet> sets_;
    uint64_t descriptorCount_ = 0;
    PoolMembers pools_;
    std::vector<Update> updates_;
    std::vector<ObjectId> freed_;
};

}  // namespace pcap::state
