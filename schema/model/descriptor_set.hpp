// One descriptor set, and its layout.
#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "schema/api/call.hpp"
#include "schema/api/descriptors.hpp"
#include "schema/base/range_set.hpp"

namespace pcap::state {

// Numbers the descriptors of a set, in order.
constexpr uint64_t slotOf(uint32_t binding, uint32_t element) {
    return uint64_t{binding} << 32 | element;
}

constexpr uint32_t bindingOf(uint64_t slot) {
    return static_cast<uint32_t>(slot >> 32);
}

constexpr uint32_t elementOf(uint64_t slot) {
    return static_cast<uint32_t>(slot);
}

struct Descriptor {
    // Nothing for the bytes of an inline block, and where the write lacks its array.
    static std::optional<Descriptor> of(const VkWriteDescriptorSet& write, uint32_t index);

    VkDescriptorType type{};
    ObjectId resource = 0;  // an image view, buffer, buffer view or acceleration structure
    ObjectId sampler = 0;
    VkImageLayout layout{};
    uint64_t offset = 0;  // in a buffer
    uint64_t size = 0;
};

struct SetLayout {
    struct Binding {
        VkDescriptorType type{};
        uint32_t count = 0;
        bool isVariable = false;
        uint64_t firstDynamicOffset = 0;
        std::vector<ObjectId> immutableSamplers;

        bool operator==(const Binding&) const = default;
    };

    SetLayout() = default;
    SetLayout(ObjectId layoutId, const VkDescriptorSetLayoutCreateInfo& info);

    // The slots of an update, with a range for each binding: one that runs past the end of a binding goes on
    // in the next. What runs past the last is left out.
    std::vector<Range> slotsFrom(uint32_t binding, uint32_t element, uint32_t count) const;
    // From the first of those to the last.
    Range hullFrom(uint32_t binding, uint32_t element, uint32_t count) const;
    bool isForPushes() const { return (flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT) != 0; }
    bool isForBuffers() const {
        return (flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT) != 0;
    }
    bool updatesAfterBind() const {
        return (flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_UPDATE_AFTER_BIND_POOL_BIT) != 0;
    }

    ObjectId id = 0;
    VkDescriptorSetLayoutCreateFlags flags = 0;
    std::map<uint32_t, Binding> bindings;  // without the empty ones
    uint64_t dynamicOffsetCount = 0;
    std::vector<PcapDescriptorPlace> places;  // in a descriptor buffer, by binding

    std::span<const PcapDescriptorPlace> placesOf(uint32_t binding) const {
        return {std::ranges::lower_bound(places, binding, {}, &PcapDescriptorPlace::binding),
                std::ranges::upper_bound(places, binding, {}, &PcapDescriptorPlace::binding)};
    }
};

struct DescriptorSet {
    void write(const VkWriteDescriptorSet& update);
    void copy(const DescriptorSet& source, const VkCopyDescriptorSet& update);
    size_t size() const { return descriptors.size() + inlineWords.size(); }
    uint32_t countOf(const SetLayout::Binding& binding) const {
        return binding.isVariable ? std::min(binding.count, variableCount) : binding.count;
    }

    std::shared_ptr<const SetLayout> layout;  // never null
    ObjectId id = 0;                          // 0 for pushed descriptors
    uint32_t variableCount = 0;
    uint64_t updateCount = 0;
    std::map<uint64_t, Descriptor> descriptors;  // by slot
    std::map<uint64_t, uint32_t> inlineWords;    // by the slot of their first byte
};

}  // namespace pcap::state
