#include "replay/state/descriptors/bound_descriptors.hpp"

namespace pcap::state {

Descriptor BoundSet::completed(Descriptor descriptor, const SetLayout::Binding& declared,
                               uint32_t element) const {
    if (const uint64_t place = declared.firstDynamicOffset + element;
        isDynamic(declared.type) && place < dynamicOffsets_.size())
        descriptor.offset += dynamicOffsets_[place];
    if (element < declared.immutableSamplers.size()) descriptor.sampler = declared.immutableSamplers[element];
    return descriptor;
}

void BoundDescriptors::apply(const operand::DescriptorCommand& command, const DescriptorSets& sets) {
    const VkShaderStageFlags stages = sets.stagesOf(command);
    for (size_t point = 0; point < kBindPointCount; ++point) {
        if ((stages & stagesOf(static_cast<BindPoint>(point))) == 0) continue;
        if (command.isPush) {
            push(bound_[point][command.firstSet], command, sets);
        } else {
            bind(bound_[point], command, sets);
        }
    }
}

void BoundDescriptors::apply(const operand::DescriptorOffsets& offsets, const DescriptorSets& sets) {
    for (const BindPoint point : bindPointsOf(offsets.stages)) {
        for (uint32_t index = 0; index < offsets.setCount; ++index) {
            BoundSet& each = bound_[static_cast<size_t>(point)][offsets.firstSet + index] = {};
            if (offsets.isEmbedded()) continue;
            each.storedLayout_ = sets.layoutOf(offsets.layout, offsets.chain, offsets.firstSet + index);
            each.address_ = valueIn(buffers_, (*offsets.slots)[index]) + (*offsets.offsets)[index];
        }
    }
}

void BoundDescriptors::bind(Sets& bound, const operand::DescriptorCommand& command,
                            const DescriptorSets& sets) {
    std::span<const uint32_t> offsets = command.dynamicOffsets();
    for (uint32_t number = command.firstSet; VkDescriptorSet handle : command.sets) {
        BoundSet& each = bound[number++];
        each.set_ = sets.set(objectId(handle));
        each.pushed_.reset();
        each.storedLayout_.reset();
        const uint64_t wanted = each.set_ != nullptr ? each.set_->layout->dynamicOffsetCount : 0;
        each.dynamicOffsets_ = offsets.first(std::min<uint64_t>(wanted, offsets.size()));
        offsets = offsets.subspan(each.dynamicOffsets_.size());
    }
}

void BoundDescriptors::push(BoundSet& bound, const operand::DescriptorCommand& command,
                            const DescriptorSets& sets) {
    const std::shared_ptr<const SetLayout> layout = sets.layoutOf(command);
    // Descriptors that were pushed earlier stay if the set layout is the same, or is identically defined.
    const bool keeps =
        layout && bound.pushed_ &&
        (layout == bound.pushed_->layout || layout->bindings == bound.pushed_->layout->bindings);
    if (!keeps) bound = {};
    if (!layout) return;
    if (!keeps) bound.pushed_ = DescriptorSet{layout};
    for (const VkWriteDescriptorSet& update : command.writes()) bound.pushed_->write(update);
}

}  // namespace pcap::state
