#include "replay/player/descriptors/descriptor_model.hpp"

#include <algorithm>

#include "schema/api/commands/descriptor_commands.hpp"
#include "schema/api/descriptors.hpp"
#include "schema/base/limits.hpp"
#include "schema/api/struct_walk.hpp"

namespace pcap::player {

uint64_t offsetAlignment(const Device& device, VkDescriptorType type) {
    if (sourceOf(type) == DescriptorSource::TexelBufferView)
        return device.limits.minTexelBufferOffsetAlignment;
    const bool isUniform =
        type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER || type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC;
    return isUniform ? device.limits.minUniformBufferOffsetAlignment
                     : device.limits.minStorageBufferOffsetAlignment;
}

DescriptorSlot SetLayout::wrapped(DescriptorSlot slot) const {
    const std::optional<DescriptorSlot> settled = settleSlot(bindings, slot);
    if (!settled) refuse("uses a descriptor that its set does not have");
    return *settled;
}

template <class Arguments>
void DescriptorModel::emptyPool(const Arguments& traced) {
    const auto pool = pools_.extract(objectId(traced.descriptorPool));
    if (!pool) return;
    for (const ObjectId set : pool.mapped()) sets_.erase(set);
}

template <class Arguments>
void DescriptorModel::createPipelines(const Arguments& traced) {
    for (uint32_t index = 0; index < traced.createInfoCount; ++index) {
        const auto& info = traced.pCreateInfos[index];
        examine(info.sType, &info, objectId(traced.pPipelines[index]));
    }
}

template <class Arguments, auto Member>
void DescriptorModel::forget(const Arguments& traced) {
    const ObjectId id = objectId(traced.*Member);
    pipelineLayouts_.erase(id);
    templates_.erase(id);
    views_.erase(id);
    accesses_.erase(id);
}

DescriptorModel::DescriptorModel(Context& context) : context_(context) {
    using Self = DescriptorModel;
    using namespace args;
    context.hooks.before<&Self::destroySetLayout, &Self::destroyDevice>(this);
    context.hooks
        .after<&Self::createSetLayout, &Self::createPipelineLayout, &Self::createTemplate, &Self::createView,
               &Self::allocateSets, &Self::freeSets, &Self::emptyPool<vkResetDescriptorPool>,
               &Self::emptyPool<vkDestroyDescriptorPool>, &Self::update, &Self::updateWithTemplate,
               &Self::createModule, &Self::createShaders, &Self::createPipelines<vkCreateComputePipelines>,
               &Self::createPipelines<vkCreateGraphicsPipelines>,
               &Self::createPipelines<vkCreateRayTracingPipelinesKHR>,
               &Self::forget<vkDestroyPipelineLayout, &vkDestroyPipelineLayout::pipelineLayout>,
               &Self::forget<vkDestroyDescriptorUpdateTemplate,
                             &vkDestroyDescriptorUpdateTemplate::descriptorUpdateTemplate>,
               &Self::forget<vkDestroyBufferView, &vkDestroyBufferView::bufferView>,
               &Self::forget<vkDestroyShaderModule, &vkDestroyShaderModule::shaderModule>,
               &Self::forget<vkDestroyShaderEXT, &vkDestroyShaderEXT::shader>,
               &Self::forget<vkDestroyPipeline, &vkDestroyPipeline::pipeline>>(this);
}

std::optional<BufferDescriptor> DescriptorModel::rangeOf(VkDescriptorType type, VkBuffer buffer,
                                                         uint64_t offset, uint64_t size) const {
    const Resource* resource = findIn(context_.resources, objectId(buffer));
    if (resource == nullptr || offset >= resource->bufferSize || size == 0) return std::nullopt;
    return BufferDescriptor{type, objectId(buffer), offset + resource->bias,
                            std::min(size, resource->bufferSize - offset)};
}

std::optional<BufferDescriptor> DescriptorModel::descriptorOf(const VkWriteDescriptorSet& write,
                                                              uint32_t index) const {
    const DescriptorSource source = sourceOf(write.descriptorType);
    if (source == DescriptorSource::BufferInfo && write.pBufferInfo != nullptr) {
        const VkDescriptorBufferInfo& info = write.pBufferInfo[index];
        return rangeOf(write.descriptorType, info.buffer, info.offset, info.range);
    }
    if (source != DescriptorSource::TexelBufferView || write.pTexelBufferView == nullptr) return std::nullopt;
    const BufferDescriptor* view = findIn(views_, objectId(write.pTexelBufferView[index]));
    if (view == nullptr) return std::nullopt;
    return BufferDescriptor{write.descriptorType, view->buffer, view->offset, view->size};
}

void DescriptorModel::put(SetContents& set, DescriptorSlot slot,
                          const std::optional<BufferDescriptor>& descriptor) const {
    if (set.layout != nullptr) slot = set.layout->wrapped(slot);
    if (!descriptor) {
        set.buffers.erase(slot);
        return;
    }
    set.buffers[slot] = *descriptor;
    if (descriptor->offset % offsetAlignment(context_.device(), descriptor->type) != 0)
        ++set.misalignedWriteCount;
}

void DescriptorModel::apply(const VkWriteDescriptorSet& write, SetContents& set) const {
    ++set.writeCount;
    const DescriptorSource source = sourceOf(write.descriptorType);
    if (source != DescriptorSource::BufferInfo && source != DescriptorSource::TexelBufferView) return;
    if (write.pBufferInfo == nullptr && write.pTexelBufferView == nullptr) return;
    for (uint32_t index = 0; index < write.descriptorCount; ++index)
        put(set, {write.dstBinding, write.dstArrayElement + index}, descriptorOf(write, index));
}

void DescriptorModel::update(const args::vkUpdateDescriptorSets& traced) {
    if (!isFollowed()) return;
    for (const auto& write : std::span(traced.pDescriptorWrites, traced.descriptorWriteCount))
        apply(write, sets_.at(objectId(write.dstSet)));
    for (const auto& copy : std::span(traced.pDescriptorCopies, traced.descriptorCopyCount)) {
        const SetContents& source = sets_.at(objectId(copy.srcSet));
        SetContents& target = sets_.at(objectId(copy.dstSet));
        ++target.writeCount;
        if (source.buffers.empty() && target.buffers.empty()) continue;
        for (uint32_t index = 0; index < copy.descriptorCount; ++index) {
            const BufferDescriptor* descriptor = findIn(
                source.buffers, source.layout->wrapped({copy.srcBinding, copy.srcArrayElement + index}));
            put(target, {copy.dstBinding, copy.dstArrayElement + index},
                descriptor != nullptr ? std::optional(*descriptor) : std::nullopt);
        }
    }
}

void DescriptorModel::updateWithTemplate(const args::vkUpdateDescriptorSetWithTemplate& traced) {
    if (!isFollowed()) return;
    for (const auto& write : writesIn(traced.pData)) apply(write, sets_.at(objectId(traced.descriptorSet)));
}

void DescriptorModel::createSetLayout(const args::vkCreateDescriptorSetLayout& traced,
                                      args::vkCreateDescriptorSetLayout& live) {
    if (!isFollowed()) return;
    const VkDescriptorSetLayoutCreateInfo& info = *traced.pCreateInfo;
    SetLayout& layout = *(setLayouts_[objectId(*traced.pSetLayout)] = std::make_shared<SetLayout>());
    layout.handle = *live.pSetLayout;
    layout.updatesAfterBind = (info.flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_UPDATE_AFTER_BIND_POOL_BIT) != 0;
    for (uint32_t index = 0; index < info.bindingCount; ++index)
        layout.hasVariableCount |= hasVariableCount(info, index);
    for (const auto& binding : std::span(info.pBindings, info.bindingCount)) {
        if (binding.descriptorCount == 0) continue;
        layout.bindings[binding.binding] = {binding.descriptorType, binding.descriptorCount,
                                            binding.pImmutableSamplers != nullptr};
    }
    for (const auto& [number, binding] : layout.bindings) {
        for (uint32_t element = 0; isDynamic(binding.type) && element < binding.count; ++element) {
            if (layout.dynamicSlots.size() == kMostDynamicDescriptors)
                refuse("has too many dynamic descriptors");
            layout.dynamicSlots.emplace_back(number, element);
        }
    }
}

void DescriptorModel::destroySetLayout(const args::vkDestroyDescriptorSetLayout& traced,
                                       args::vkDestroyDescriptorSetLayout& live) {
    const auto entry = setLayouts_.extract(objectId(traced.descriptorSetLayout));
    if (!entry || entry.mapped()->dynamicSlots.empty()) return;
    entry.mapped()->keptHandle = {context_.device(), std::exchange(live.descriptorSetLayout, {})};
}

void DescriptorModel::createPipelineLayout(const args::vkCreatePipelineLayout& traced) {
    if (!isFollowed()) return;
    const VkPipelineLayoutCreateInfo& info = *traced.pCreateInfo;
    auto& sets = pipelineLayouts_[objectId(*traced.pPipelineLayout)];
    for (VkDescriptorSetLayout set : std::span(info.pSetLayouts, info.setLayoutCount)) {
        sets.push_back(valueIn(setLayouts_, objectId(set)));
    }
}

std::shared_ptr<const SetLayout> DescriptorModel::findSetLayout(VkPipelineLayout layout, uint32_t set) const {
    const auto* sets = findIn(pipelineLayouts_, objectId(layout));
    return sets != nullptr && set < sets->size() ? (*sets)[set] : nullptr;
}

void DescriptorModel::createTemplate(const args::vkCreateDescriptorUpdateTemplate& traced) {
    if (isFollowed())
        templates_[objectId(*traced.pDescriptorUpdateTemplate)] = traced.pCreateInfo->pipelineBindPoint;
}

VkPipelineBindPoint DescriptorModel::bindPointOf(VkDescriptorUpdateTemplate pushTemplate) const {
    return valueIn(templates_, objectId(pushTemplate), VK_PIPELINE_BIND_POINT_GRAPHICS);
}

void DescriptorModel::createView(const args::vkCreateBufferView& traced) {
    if (!isFollowed()) return;
    const VkBufferViewCreateInfo& info = *traced.pCreateInfo;
    if (const auto range =
            rangeOf(VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER, info.buffer, info.offset, info.range))
        views_[objectId(*traced.pView)] = *range;
}

void DescriptorModel::allocateSets(const args::vkAllocateDescriptorSets& traced) {
    if (!isFollowed()) return;
    const VkDescriptorSetAllocateInfo& info = *traced.pAllocateInfo;
    for (uint32_t index = 0; index < info.descriptorSetCount; ++index) {
        const ObjectId id = objectId(traced.pDescriptorSets[index]);
        sets_[id] = {.layout = setLayouts_.at(objectId(info.pSetLayouts[index])),
                     .variableCount = variableCountOf(info, index)};
        pools_[objectId(info.descriptorPool)].insert(id);
    }
}

void DescriptorModel::freeSets(const args::vkFreeDescriptorSets& traced) {
    if (!isFollowed()) return;
    for (VkDescriptorSet set : std::span(traced.pDescriptorSets, traced.descriptorSetCount)) {
        sets_.erase(objectId(set));
        pools_[objectId(traced.descriptorPool)].erase(objectId(set));
    }
}

void DescriptorModel::createModule(const args::vkCreateShaderModule& traced) {
    examine(traced.pCreateInfo->sType, traced.pCreateInfo, objectId(*traced.pShaderModule));
}

void DescriptorModel::createShaders(const args::vkCreateShadersEXT& traced) {
    for (uint32_t index = 0; isFollowed() && index < traced.createInfoCount; ++index) {
        const VkShaderCreateInfoEXT& info = traced.pCreateInfos[index];
        if (info.codeType != VK_SHADER_CODE_TYPE_SPIRV_EXT) continue;
        accesses_[objectId(traced.pShaders[index])] =
            scanShader({static_cast<const uint32_t*>(info.pCode), info.codeSize / sizeof(uint32_t)});
    }
}

void DescriptorModel::examine(VkStructureType sType, const void* info, ObjectId id) {
    if (!isFollowed()) return;
    ShaderAccess access;
    const auto inherit = [&](auto part) {
        if (const ShaderAccess* known = findIn(accesses_, objectId(part))) access.add(*known);
    };
    const StructInfo& root = *std::ranges::find(allStructs(), sType, &StructInfo::sType);
    visitStructs(root, info, [&](const StructInfo& type, const void* value) {
        if (type.sType == VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO) {
            const auto& code = *static_cast<const VkShaderModuleCreateInfo*>(value);
            access.add(scanShader({code.pCode, code.codeSize / sizeof(uint32_t)}));
        } else if (type.sType == VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO) {
            inherit(static_cast<const VkPipelineShaderStageCreateInfo*>(value)->module);
        } else if (type.sType == VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR) {
            const auto& libraries = *static_cast<const VkPipelineLibraryCreateInfoKHR*>(value);
            for (VkPipeline library : std::span(libraries.pLibraries, libraries.libraryCount))
                inherit(library);
        }
    });
    accesses_[id] = std::move(access);
}

bool DescriptorModel::mayWrite(ObjectId shaders, uint32_t binding) const {
    const ShaderAccess* access = findIn(accesses_, shaders);
    return access == nullptr || access->writesBinding(binding);
}

void DescriptorModel::destroyDevice(const args::vkDestroyDevice& /*traced*/) {
    context_.dropDeviceEntries(sets_);
    context_.dropDeviceEntries(pipelineLayouts_);
    context_.dropDeviceEntries(setLayouts_);
}

}  // namespace pcap::player
