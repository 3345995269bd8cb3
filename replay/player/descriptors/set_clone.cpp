#include "replay/player/descriptors/set_clone.hpp"

namespace pcap::player {

SetClone::SetClone(const Device& device, const state::DescriptorSet& original, VkDescriptorSetLayout layout)
    : device_(device) {
    std::vector<VkDescriptorPoolSize> sizes;
    VkDescriptorPoolInlineUniformBlockCreateInfo blocks{
        .sType = VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_INLINE_UNIFORM_BLOCK_CREATE_INFO};
    bool hasVariableCount = false;
    for (const auto& [number, binding] : original.layout->bindings) {
        if (original.countOf(binding) != 0) sizes.push_back({binding.type, original.countOf(binding)});
        if (binding.type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK) ++blocks.maxInlineUniformBlockBindings;
        hasVariableCount |= binding.isVariable;
    }
    const VkDescriptorPoolCreateInfo pool{
        .sType = VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO,
        .pNext = blocks.maxInlineUniformBlockBindings != 0 ? &blocks : nullptr,
        .flags = original.layout->updatesAfterBind()
                     ? VkFlags{VK_DESCRIPTOR_POOL_CREATE_UPDATE_AFTER_BIND_BIT}
                     : 0,
        .maxSets = 1,
        .poolSizeCount = static_cast<uint32_t>(sizes.size()),
        .pPoolSizes = sizes.data()};
    pool_ = decltype(pool_)::create<args::vkCreateDescriptorPool>(device, pool);
    const VkDescriptorSetVariableDescriptorCountAllocateInfo variable{
        VK_STRUCTURE_TYPE_DESCRIPTOR_SET_VARIABLE_DESCRIPTOR_COUNT_ALLOCATE_INFO, nullptr, 1,
        &original.variableCount};
    const VkDescriptorSetAllocateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO,
                                           hasVariableCount ? &variable : nullptr, pool_.get(), 1, &layout};
    device.call<args::vkAllocateDescriptorSets>(&info, &set_);
}

bool SetClone::refresh(const state::DescriptorSet& original, VkDescriptorSet live) {
    if (std::exchange(updateCount_, original.updateCount) == original.updateCount) return false;
    for (const auto& [number, binding] : original.layout->bindings) {
        const VkCopyDescriptorSet copy{.sType = VK_STRUCTURE_TYPE_COPY_DESCRIPTOR_SET,
                                       .srcSet = live,
                                       .srcBinding = number,
                                       .dstSet = set_,
                                       .dstBinding = number,
                                       .descriptorCount = original.countOf(binding)};
        const bool isFixed = binding.type == VK_DESCRIPTOR_TYPE_SAMPLER && !binding.immutableSamplers.empty();
        if (!isFixed && copy.descriptorCount != 0)
            device_.call<args::vkUpdateDescriptorSets>(0U, nullptr, 1U, &copy);
    }
    return true;
}

void SetClone::write(uint64_t slot, VkDescriptorType type, const VkDescriptorBufferInfo& buffer) const {
    const VkWriteDescriptorSet update{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                      .dstSet = set_,
                                      .dstBinding = state::bindingOf(slot),
                                      .dstArrayElement = state::elementOf(slot),
                                      .descriptorCount = 1,
                                      .descriptorType = type,
                                      .pBufferInfo = &buffer};
    device_.call<args::vkUpdateDescriptorSets>(1U, &update, 0U, nullptr);
}

}  // namespace pcap::player
