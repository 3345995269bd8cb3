// Descriptor writes and update templates. A template gets a tight layout of the player's own, so that no
// offset or stride from a trace reaches the driver.
#include <fmt/format.h>

#include <algorithm>

#include "replay/player/context.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/descriptors.hpp"
#include "schema/base/arithmetic.hpp"

namespace pcap::player {
namespace {

size_t strideOf(VkDescriptorType type) {
    switch (sourceOf(type)) {
        case DescriptorSource::ImageInfo:
            return sizeof(VkDescriptorImageInfo);
        case DescriptorSource::BufferInfo:
            return sizeof(VkDescriptorBufferInfo);
        case DescriptorSource::TexelBufferView:
            return sizeof(VkBufferView[1]);
        case DescriptorSource::AccelerationStructure:
            return sizeof(VkAccelerationStructureKHR[1]);
        case DescriptorSource::InlineBytes:
            return 1;
        default:
            refuse(fmt::format("has descriptors of the unknown type {}", static_cast<int>(type)));
    }
}

const void* findDescriptors(const VkWriteDescriptorSet& write) {
    switch (sourceOf(write.descriptorType)) {
        case DescriptorSource::ImageInfo:
            return write.pImageInfo;
        case DescriptorSource::BufferInfo:
            return write.pBufferInfo;
        case DescriptorSource::TexelBufferView:
            return write.pTexelBufferView;
        case DescriptorSource::AccelerationStructure: {
            const auto* list = findInChain<VkWriteDescriptorSetAccelerationStructureKHR>(
                write.pNext, VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_ACCELERATION_STRUCTURE_KHR);
            const bool isWhole = list != nullptr && list->accelerationStructureCount >= write.descriptorCount;
            return isWhole ? list->pAccelerationStructures : nullptr;
        }
        default:
            const auto* block = findInChain<VkWriteDescriptorSetInlineUniformBlock>(
                write.pNext, VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_INLINE_UNIFORM_BLOCK);
            return block != nullptr && block->dataSize >= write.descriptorCount ? block->pData : nullptr;
    }
}

std::span<const std::byte> descriptorsOf(const VkWriteDescriptorSet& write) {
    const size_t size = strideOf(write.descriptorType) * write.descriptorCount;
    const void* descriptors = findDescriptors(write);
    if (descriptors == nullptr && size != 0) {
        refuse(fmt::format("has no descriptors for its write to binding {}", write.dstBinding));
    }
    return {static_cast<const std::byte*>(descriptors), size};
}

class DescriptorHooks final : public Topic {
public:
    explicit DescriptorHooks(Context& shared) : Topic(shared) {
        using Self = DescriptorHooks;
        context.hooks.before<&Self::update, &Self::createTemplate, &Self::updateByTemplate>(this);
        context.hooks.beforeEach<&Self::push>(withOperand<OperandType::DescriptorCommand>, this);
        context.hooks.after<&Self::destroyTemplate>(this);
    }

private:
    struct Template {
        std::vector<VkDescriptorUpdateTemplateEntry> entries;
        size_t size = 0;
    };

    void update(const args::vkUpdateDescriptorSets& traced) {
        for (const auto& write : std::span(traced.pDescriptorWrites, traced.descriptorWriteCount)) {
            descriptorsOf(write);
        }
    }

    void push(const Call& traced, const Call& live) {
        const operand::DescriptorCommand command = descriptorCommandOf(traced).value();
        for (const VkWriteDescriptorSet& write : command.givenWrites) descriptorsOf(write);
        if (!command.hasTemplate()) return;
        const void*& data = writable(*descriptorCommandOf(live).value().dataPointer);
        data = pack(command.updateTemplate, data);
    }

    void createTemplate(const args::vkCreateDescriptorUpdateTemplate& traced,
                        args::vkCreateDescriptorUpdateTemplate& live) {
        VkDescriptorUpdateTemplateCreateInfo& info = context.edit(live.pCreateInfo);
        if (info.templateType == VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_DESCRIPTOR_SET) {
            context.objects.require(objectId(traced.pCreateInfo->descriptorSetLayout),
                                    VK_OBJECT_TYPE_DESCRIPTOR_SET_LAYOUT);
        } else {
            context.objects.require(objectId(traced.pCreateInfo->pipelineLayout),
                                    VK_OBJECT_TYPE_PIPELINE_LAYOUT);
        }
        Template layout;
        for (auto& entry : context.edit(info.pDescriptorUpdateEntries, info.descriptorUpdateEntryCount)) {
            constexpr size_t kAlignment = alignof(VkDescriptorImageInfo);
            entry.offset = layout.size;
            entry.stride = strideOf(entry.descriptorType);
            layout.size += roundUp(entry.stride * entry.descriptorCount, kAlignment);
            layout.entries.push_back(entry);
        }
        templates_[objectId(*traced.pDescriptorUpdateTemplate)] = std::move(layout);
    }

    void destroyTemplate(const args::vkDestroyDescriptorUpdateTemplate& traced) {
        templates_.erase(objectId(traced.descriptorUpdateTemplate));
    }

    void updateByTemplate(const args::vkUpdateDescriptorSetWithTemplate& traced,
                          args::vkUpdateDescriptorSetWithTemplate& live) {
        live.pData = pack(traced.descriptorUpdateTemplate, live.pData);
    }

    const void* pack(VkDescriptorUpdateTemplate tracedTemplate, const void* standIn) {
        const Template& layout = templates_.at(objectId(tracedTemplate));
        const auto* data = static_cast<const PcapTemplateData*>(standIn);
        const auto suits = [](const VkWriteDescriptorSet& write,
                              const VkDescriptorUpdateTemplateEntry& entry) {
            return write.descriptorType == entry.descriptorType &&
                   descriptorsOf(write).size() == entry.stride * entry.descriptorCount;
        };
        if (data == nullptr ||
            !std::ranges::equal(std::span(data->pWrites, data->writeCount), layout.entries, suits)) {
            refuse("has data that does not suit its template");
        }
        std::byte* packed = context.arena.allocate(layout.size);
        for (uint32_t index = 0; index < data->writeCount; ++index) {
            std::ranges::copy(descriptorsOf(data->pWrites[index]), packed + layout.entries[index].offset);
        }
        return packed;
    }

    std::unordered_map<ObjectId, Template> templates_;
};

}  // namespace

std::unique_ptr<Topic> makeDescriptorHooks(Context& context) {
    return std::make_unique<DescriptorHooks>(context);
}

}  // namespace pcap::player
