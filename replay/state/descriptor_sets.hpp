// The images and buffers that descriptors name, in sets and as a command buffer has them bound.
#pragma once

#include <array>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <unordered_map>
#include <variant>
#include <vector>

#include "replay/shader/reflection/stages.hpp"
#include "schema/api/call.hpp"
#include "schema/api/commands/descriptor_commands.hpp"
#include "schema/api/counters/pool_members.hpp"
#include "schema/api/descriptors.hpp"

namespace pcap::state {

using Descriptor = std::variant<VkDescriptorImageInfo, VkDescriptorBufferInfo, VkBufferView>;

struct SetLayout {
    struct Binding {
        uint32_t count = 0;
        std::optional<uint32_t> firstDynamicOffset;
        VkDescriptorType type{};
    };

    std::map<uint32_t, Binding> bindings;
    uint32_t dynamicOffsetCount = 0;
};

struct DescriptorSet {
    std::shared_ptr<const SetLayout> layout;
    std::map<DescriptorSlot, Descriptor> descriptors;
    ObjectId id = 0;  // 0 for pushed descriptors

    void write(const VkWriteDescriptorSet& update);
    void copy(const DescriptorSet& source, const VkCopyDescriptorSet& update);

    // An update that runs past the end of a binding goes on in the next.
    std::vector<DescriptorSlot> slotsFrom(DescriptorSlot first, uint32_t count) const;
};

class DescriptorSets final : public CallSink {
public:
    void consume(const Call& call) override;

    // Each gives null or a default for a handle that names no such object.
    const DescriptorSet* set(VkDescriptorSet handle) const;
    std::shared_ptr<const SetLayout> layoutOf(VkPipelineLayout layout, uint32_t set) const;
    VkPipelineBindPoint bindPointOf(VkDescriptorUpdateTemplate handle) const;

private:
    void addLayout(const args::vkCreateDescriptorSetLayout& call);
    void allocate(const args::vkAllocateDescriptorSets& call);
    void write(VkDescriptorSet handle, const VkWriteDescriptorSet& update);

    std::unordered_map<ObjectId, std::shared_ptr<const SetLayout>> setLayouts_;
    std::unordered_map<ObjectId, std::vector<std::shared_ptr<const SetLayout>>> pipelineLayouts_;
    std::unordered_map<ObjectId, VkPipelineBindPoint> templates_;
    std::unordered_map<ObjectId, DescriptorSet> sets_;
    PoolMembers pools_;
};

// What is bound in one command buffer as it runs.
class BoundDescriptors {
public:
    struct Change {
        VkShaderStageFlags stages = 0;
        uint32_t firstSet = 0;
        uint32_t boundCount = 0;
        std::span<const VkWriteDescriptorSet> pushed;
    };

    explicit BoundDescriptors(const DescriptorSets& sets) : sets_(sets) {}

    // Returns whether the command binds or pushes descriptors.
    bool apply(const Call& call);
    // By the latest command that did.
    const Change& latestChange() const { return latestChange_; }

    // Null if nothing is bound there.
    const DescriptorSet* content(BindPoint point, uint32_t set) const;
    // By array element, with dynamic offsets added in.
    std::map<uint32_t, Descriptor> at(BindPoint point, uint32_t set, uint32_t binding) const;
    bool isInlineBlock(BindPoint point, uint32_t set, uint32_t binding) const;

private:
    struct Bound {
        const DescriptorSet* set = nullptr;  // null for pushed descriptors
        DescriptorSet pushed;
        std::span<const uint32_t> dynamicOffsets;
    };

    using BoundSets = std::map<uint32_t, Bound>;

    void bind(BoundSets& bound, const DescriptorCommand& command) const;
    void push(Bound& bound, const DescriptorCommand& command) const;

    const DescriptorSets& sets_;
    std::array<BoundSets, kBindPointCount> bound_;
    Change latestChange_;
};

}  // namespace pcap::state
