// The descriptors that are bound or pushed in one command buffer as it runs.
#pragma once

#include <array>

#include "schema/model/descriptor_sets.hpp"

namespace pcap::state {

// It points into the command that bound it, and is valid until its set is freed.
class BoundSet {
public:
    // Null if the set or its layout is unknown.
    const DescriptorSet* content() const { return pushed_ ? &*pushed_ : set_; }

    // Visits the element and the descriptor of each slot that was written, with its dynamic offset and its
    // immutable sampler in place.
    template <class Visit>
    void forEachIn(uint32_t binding, const Visit& visit, uint64_t most = UINT64_MAX) const {
        const DescriptorSet* set = content();
        const SetLayout::Binding* declared =
            set != nullptr ? findIn(set->layout->bindings, binding) : nullptr;
        if (declared == nullptr) return;
        for (auto entry = set->descriptors.lower_bound(slotOf(binding, 0));
             entry != set->descriptors.end() && bindingOf(entry->first) == binding && most-- != 0; ++entry)
            visit(elementOf(entry->first), completed(entry->second, *declared, elementOf(entry->first)));
    }

    // Null unless it lies in a descriptor buffer, at address().
    const SetLayout* storedLayout() const { return storedLayout_.get(); }
    uint64_t address() const { return address_; }

private:
    friend class BoundDescriptors;

    Descriptor completed(Descriptor descriptor, const SetLayout::Binding& declared, uint32_t element) const;

    const DescriptorSet* set_ = nullptr;
    std::optional<DescriptorSet> pushed_;
    std::span<const uint32_t> dynamicOffsets_;
    std::shared_ptr<const SetLayout> storedLayout_;
    uint64_t address_ = 0;
};

class BoundDescriptors {
public:
    using Sets = std::map<uint32_t, BoundSet>;  // by number

    void apply(const operand::DescriptorCommand& command, const DescriptorSets& sets);
    void apply(const operand::DescriptorBufferBinding& binding) { buffers_[binding.slot] = binding.address; }
    void apply(const operand::DescriptorOffsets& offsets, const DescriptorSets& sets);
    const Sets& at(BindPoint point) const { return bound_[static_cast<size_t>(point)]; }

private:
    static void bind(Sets& bound, const operand::DescriptorCommand& command, const DescriptorSets& sets);
    static void push(BoundSet& bound, const operand::DescriptorCommand& command, const DescriptorSets& sets);

    std::array<Sets, kBindPointCount> bound_;
    std::map<uint32_t, uint64_t> buffers_;  // addresses, by slot
};

}  // namespace pcap::state
