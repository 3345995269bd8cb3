// Descriptors: which parts of an update are live, and which buffers and images each set refers to.
#include "schema/api/descriptors.hpp"

#include "capture/command_buffer.hpp"
#include "capture/device.hpp"
#include "capture/hooks.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::capture {
namespace {

using Writes = std::span<const VkWriteDescriptorSet>;

bool takesSampler(VkDescriptorType type) {
    return type == VK_DESCRIPTOR_TYPE_SAMPLER || type == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER;
}

void scrubWrite(Invocation& call, VkWriteDescriptorSet& write) {
    const DescriptorSource source = sourceOf(write.descriptorType);
    if (call.commandBuffer != nullptr) write.dstSet = VK_NULL_HANDLE;
    if (source != DescriptorSource::BufferInfo) write.pBufferInfo = nullptr;
    if (source != DescriptorSource::TexelBufferView) write.pTexelBufferView = nullptr;
    if (source != DescriptorSource::ImageInfo) write.pImageInfo = nullptr;
    if (write.pImageInfo == nullptr) return;
    const std::span<VkDescriptorImageInfo> images = call.arena->copy(write.pImageInfo, write.descriptorCount);
    for (VkDescriptorImageInfo& image : images) {
        if (!takesSampler(write.descriptorType)) image.sampler = VK_NULL_HANDLE;
        if (write.descriptorType == VK_DESCRIPTOR_TYPE_SAMPLER) image = {image.sampler};
    }
    write.pImageInfo = images.data();
}

const PcapTemplateData& expand(Invocation& call, VkDescriptorUpdateTemplate handle, const void* data) {
    return call.device->templates.lock()->expand(handle, data, *call.arena);
}

// The number of descriptors in the write that could refer to memory.
uint32_t resourceCount(const VkWriteDescriptorSet& write) {
    const DescriptorSource source = sourceOf(write.descriptorType);
    const bool hasResources =
        source == DescriptorSource::BufferInfo || source == DescriptorSource::TexelBufferView ||
        (source == DescriptorSource::ImageInfo && write.descriptorType != VK_DESCRIPTOR_TYPE_SAMPLER);
    return hasResources ? write.descriptorCount : 0;
}

Descriptor descriptorOf(const Device& device, const VkWriteDescriptorSet& write, uint32_t index,
                        uint32_t binding) {
    switch (sourceOf(write.descriptorType)) {
        case DescriptorSource::BufferInfo: {
            const VkDescriptorBufferInfo& info = write.pBufferInfo[index];
            return {device.id(info.buffer), binding, write.descriptorType, info.offset, info.range};
        }
        case DescriptorSource::TexelBufferView:
            return {device.id(write.pTexelBufferView[index]), binding, write.descriptorType};
        default:
            return {device.id(write.pImageInfo[index].imageView), binding, write.descriptorType};
    }
}

void applyWrite(const Device& device, Objects& objects, VkDescriptorSet handle,
                const VkWriteDescriptorSet& write) {
    DescriptorSet* set = findIn(objects.sets, device.id(handle));
    DescriptorSet::Place place{write.dstBinding, write.dstArrayElement};
    for (uint32_t i = 0; set != nullptr && i < resourceCount(write); ++i, ++place.second) {
        place = set->settle(place);
        set->put(place, descriptorOf(device, write, i, place.first), objects);
    }
}

void applyCopy(const Device& device, Objects& objects, const VkCopyDescriptorSet& copy) {
    const DescriptorSet* source = findIn(objects.sets, device.id(copy.srcSet));
    DescriptorSet* target = findIn(objects.sets, device.id(copy.dstSet));
    if (source == nullptr || target == nullptr) return;
    target->copy(*source, {copy.srcBinding, copy.srcArrayElement}, {copy.dstBinding, copy.dstArrayElement},
                 copy.descriptorCount, objects);
}

void update(Invocation& call, const args::vkUpdateDescriptorSets& a) {
    const auto tracker = call.device->tracker.lock();
    for (const auto& write : std::span(a.pDescriptorWrites, a.descriptorWriteCount))
        applyWrite(*call.device, tracker->objects, write.dstSet, write);
    for (const auto& copy : std::span(a.pDescriptorCopies, a.descriptorCopyCount))
        applyCopy(*call.device, tracker->objects, copy);
}

void updateWithTemplate(Invocation& call, const args::vkUpdateDescriptorSetWithTemplate& a) {
    const Writes writes = writesIn(&expand(call, a.descriptorUpdateTemplate, a.pData));
    const auto tracker = call.device->tracker.lock();
    for (const VkWriteDescriptorSet& write : writes)
        applyWrite(*call.device, tracker->objects, a.descriptorSet, write);
}

void addLayout(Invocation& call, const args::vkCreateDescriptorSetLayout& a) {
    auto layout = std::make_shared<SetLayout>();
    for (const auto& binding : std::span(a.pCreateInfo->pBindings, a.pCreateInfo->bindingCount))
        (*layout)[binding.binding] = binding.descriptorCount;
    call.device->tracker.lock()->objects.setLayouts[call.device->id(*a.pSetLayout)] = std::move(layout);
}

void addSets(Invocation& call, const args::vkAllocateDescriptorSets& a) {
    const auto tracker = call.device->tracker.lock();
    for (uint32_t i = 0; i < a.pAllocateInfo->descriptorSetCount; ++i) {
        const auto* layout =
            findIn(tracker->objects.setLayouts, call.device->id(a.pAllocateInfo->pSetLayouts[i]));
        if (layout != nullptr) tracker->objects.sets[call.device->id(a.pDescriptorSets[i])] = {*layout};
    }
}

void addScrubbers(Hooks& hooks) {
    hooks.scrub<VkWriteDescriptorSet>("VkWriteDescriptorSet", scrubWrite);
    hooks.scrub<VkDescriptorSetLayoutBinding>("VkDescriptorSetLayoutBinding", [](Invocation&, auto& binding) {
        if (!takesSampler(binding.descriptorType)) binding.pImmutableSamplers = nullptr;
    });
    hooks.scrub<VkDescriptorUpdateTemplateCreateInfo>(
        "VkDescriptorUpdateTemplateCreateInfo", [](Invocation&, auto& info) {
            if (info.templateType == VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_PUSH_DESCRIPTORS) {
                info.descriptorSetLayout = VK_NULL_HANDLE;
                return;
            }
            info.pipelineBindPoint = {};
            info.pipelineLayout = VK_NULL_HANDLE;
            info.set = 0;
        });
    const auto typeData = [](Invocation& call, auto& update) {
        update.pData = &expand(call, update.descriptorUpdateTemplate, update.pData);
    };
    hooks.scrub<args::vkUpdateDescriptorSetWithTemplate>("vkUpdateDescriptorSetWithTemplate", typeData);
    hooks.scrub<args::vkCmdPushDescriptorSetWithTemplate>("vkCmdPushDescriptorSetWithTemplate", typeData);
    hooks.scrub<VkPushDescriptorSetWithTemplateInfo>("VkPushDescriptorSetWithTemplateInfo", typeData);
}

}  // namespace

void notePushedDescriptors(Invocation& call, const operand::DescriptorCommand& push) {
    const Writes writes = push.hasTemplate() ? writesIn(&expand(call, push.updateTemplate, *push.dataPointer))
                                             : push.givenWrites;
    for (const VkWriteDescriptorSet& write : writes) {
        // Without the layout, a later element may be in a later binding.
        const uint32_t binding = write.descriptorCount == 1 && write.dstArrayElement == 0
                                     ? write.dstBinding
                                     : Descriptor::kAnyBinding;
        for (uint32_t i = 0; i < resourceCount(write); ++i) {
            call.commandBuffer->usage.pushedDescriptors.push_back(
                descriptorOf(*call.device, write, i, binding));
        }
    }
}

void addDescriptorHooks(Hooks& hooks) {
    addScrubbers(hooks);
    hooks.after<args::vkCreateDescriptorUpdateTemplate>([](Invocation& call, const auto& a) {
        call.device->templates.lock()->add(*a.pDescriptorUpdateTemplate, *a.pCreateInfo);
    });
    hooks.after<args::vkCreateDescriptorSetLayout>(addLayout);
    hooks.after<args::vkAllocateDescriptorSets>(addSets);
    hooks.before<args::vkUpdateDescriptorSets>(update);
    hooks.before<args::vkUpdateDescriptorSetWithTemplate>(updateWithTemplate);
}

}  // namespace pcap::capture
