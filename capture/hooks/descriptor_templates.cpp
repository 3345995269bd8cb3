#include "capture/hooks/descriptor_templates.hpp"

#include "schema/api/descriptors.hpp"
#include "schema/api/editing/struct_edit.hpp"
#include "schema/base/error.hpp"

namespace pcap::capture {
namespace {

VkWriteDescriptorSet writeOf(const VkDescriptorUpdateTemplateEntry& entry, const std::byte* data,
                             Arena& arena) {
    VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                               nullptr,
                               VK_NULL_HANDLE,
                               entry.dstBinding,
                               entry.dstArrayElement,
                               entry.descriptorCount,
                               entry.descriptorType};
    const std::byte* first = data + entry.offset;
    switch (sourceOf(entry.descriptorType)) {
        case DescriptorSource::ImageInfo:
            write.pImageInfo =
                gather<VkDescriptorImageInfo>(first, entry.descriptorCount, entry.stride, arena);
            break;
        case DescriptorSource::BufferInfo:
            write.pBufferInfo =
                gather<VkDescriptorBufferInfo>(first, entry.descriptorCount, entry.stride, arena);
            break;
        case DescriptorSource::TexelBufferView:
            write.pTexelBufferView = gather<VkBufferView>(first, entry.descriptorCount, entry.stride, arena);
            break;
        case DescriptorSource::InlineBytes:
            write.pNext = arena.copy(VkWriteDescriptorSetInlineUniformBlock{
                VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_INLINE_UNIFORM_BLOCK, nullptr, entry.descriptorCount,
                first});
            break;
        case DescriptorSource::AccelerationStructure:
            write.pNext = arena.copy(VkWriteDescriptorSetAccelerationStructureKHR{
                VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_ACCELERATION_STRUCTURE_KHR, nullptr,
                entry.descriptorCount,
                gather<VkAccelerationStructureKHR>(first, entry.descriptorCount, entry.stride, arena)});
            break;
        case DescriptorSource::Other:
            throw Error("a descriptor update template has a type of descriptor that pcap cannot record");
    }
    return write;
}

}  // namespace

void DescriptorTemplates::add(VkDescriptorUpdateTemplate handle,
                              const VkDescriptorUpdateTemplateCreateInfo& info) {
    entries_[handle].assign(info.pDescriptorUpdateEntries,
                            info.pDescriptorUpdateEntries + info.descriptorUpdateEntryCount);
}

const PcapTemplateData& DescriptorTemplates::expand(VkDescriptorUpdateTemplate handle, const void* data,
                                                    Arena& arena) const {
    const auto found = entries_.find(handle);
    if (found == entries_.end())
        throw Error("the program used a descriptor update template that is not alive");
    const std::span<VkWriteDescriptorSet> writes = arena.make<VkWriteDescriptorSet>(found->second.size());
    for (size_t i = 0; i < writes.size(); ++i)
        writes[i] = writeOf(found->second[i], static_cast<const std::byte*>(data), arena);
    return *arena.copy(PcapTemplateData{static_cast<uint32_t>(writes.size()), writes.data()});
}

}  // namespace pcap::capture
