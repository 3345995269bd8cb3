// The contents of descriptor sets. Descriptor buffers and heaps are memory like any other.

#include "schema/api/descriptors.hpp"
#include "schema/snapshot/restore/restore.hpp"

namespace pcap::snapshot {
namespace {

// Gathers descriptors that follow each other into one write.
class SetWriter {
public:
    SetWriter(Restoration& work, const state::DescriptorSet& set) : work_(work), set_(set) {}

    void run() {
        for (const auto& [slot, descriptor] : set_.descriptors) add(slot, descriptor);
        for (const auto& [slot, word] : set_.inlineWords) {
            extend(slot, VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK, sizeof word);
            words_.push_back(word);
        }
        flush();
    }

private:
    void add(uint64_t slot, state::Descriptor descriptor) {
        const state::SetLayout::Binding* binding = findIn(set_.layout->bindings, state::bindingOf(slot));
        if (binding == nullptr) return;
        if (!binding->immutableSamplers.empty()) {
            if (descriptor.type == VK_DESCRIPTOR_TYPE_SAMPLER) return;
            descriptor.sampler = 0;
        }
        // One whose object is gone can no longer be used.
        const auto isUsable = [this](ObjectId id) { return id == 0 || work_.log.isIntact(id); };
        if (!isUsable(descriptor.resource) || !isUsable(descriptor.sampler)) return;
        extend(slot, descriptor.type, 1);
        switch (sourceOf(descriptor.type)) {
            case DescriptorSource::ImageInfo:
                return images_.push_back({handleFrom<VkSampler>(descriptor.sampler),
                                          handleFrom<VkImageView>(descriptor.resource), descriptor.layout});
            case DescriptorSource::BufferInfo:
                return buffers_.push_back(
                    {handleFrom<VkBuffer>(descriptor.resource), descriptor.offset, descriptor.size});
            case DescriptorSource::TexelBufferView:
                return texelViews_.push_back(handleFrom<VkBufferView>(descriptor.resource));
            default:
                return structures_.push_back(handleFrom<VkAccelerationStructureKHR>(descriptor.resource));
        }
    }

    void extend(uint64_t slot, VkDescriptorType type, uint32_t count) {
        constexpr uint32_t kLongestWrite = 1 << 14;
        if (slot != first_ + count_ || type != type_ || count_ >= kLongestWrite) flush();
        if (count_ == 0) first_ = slot;
        type_ = type;
        count_ += count;
    }

    void flush() {
        if (count_ == 0) return;
        const auto dataOf = [](const auto& elements) { return elements.empty() ? nullptr : elements.data(); };
        const VkWriteDescriptorSetInlineUniformBlock block{
            VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_INLINE_UNIFORM_BLOCK, nullptr, count_, words_.data()};
        const VkWriteDescriptorSetAccelerationStructureKHR list{
            VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_ACCELERATION_STRUCTURE_KHR, nullptr, count_,
            structures_.data()};
        VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                   nullptr,
                                   handleFrom<VkDescriptorSet>(set_.id),
                                   state::bindingOf(first_),
                                   state::elementOf(first_),
                                   count_,
                                   type_,
                                   dataOf(images_),
                                   dataOf(buffers_),
                                   dataOf(texelViews_)};
        if (!words_.empty()) write.pNext = &block;
        if (!structures_.empty()) write.pNext = &list;
        work_.inTrace.calls(args::vkUpdateDescriptorSets{work_.device.handle, 1, &write});
        count_ = 0;
        images_.clear();
        buffers_.clear();
        texelViews_.clear();
        structures_.clear();
        words_.clear();
    }

    Restoration& work_;
    const state::DescriptorSet& set_;
    uint64_t first_ = 0;
    uint32_t count_ = 0;
    VkDescriptorType type_{};
    std::vector<VkDescriptorImageInfo> images_;
    std::vector<VkDescriptorBufferInfo> buffers_;
    std::vector<VkBufferView> texelViews_;
    std::vector<VkAccelerationStructureKHR> structures_;
    std::vector<uint32_t> words_;
};

}  // namespace

void restoreDescriptors(Restoration& work) {
    for (const ObjectId id : sortedIds(work.device.descriptors.sets()))
        SetWriter(work, *work.device.descriptors.set(id)).run();
}

}  // namespace pcap::snapshot
