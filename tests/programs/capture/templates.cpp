// Descriptor update templates, with garbage between their entries. Each scenario's result is the words
// 11, 22, 33, 44 and 0xff0000ff: one from each descriptor of gather.comp.
#include <cstring>

#include "tests/programs/capture/tools.hpp"

#include "shaders/gather.comp.h"

namespace scenarios {
namespace {

constexpr VkShaderStageFlags kStage = VK_SHADER_STAGE_COMPUTE_BIT;

// Not in the order of the bindings, and with a stride that is no descriptor's size.
struct TemplateData {
    uint64_t gap[3];
    VkDescriptorImageInfo picture;
    struct {
        VkDescriptorBufferInfo info;
        uint64_t gap[4];
    } sources[2];
    VkBufferView texels;
    uint32_t inlineWords[2];
    VkDescriptorBufferInfo constant;
    VkDescriptorBufferInfo target;
};

class Gather {
public:
    Gather(kit::Gpu& gpu, bool inlineBlock) : gpu_(gpu), inlineBlock_(inlineBlock) {
        constexpr VkDeviceSize kSlot = 256;
        const kit::Buffer input =
            kit::makeBuffer(gpu, 4 * kSlot,
                            VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT |
                                VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT);
        uint32_t* words = input.as<uint32_t>();
        words[0] = 11;
        words[kSlot / 4] = 22;
        words[2 * kSlot / 4 + 1] = 33;
        words[3 * kSlot / 4] = 44;

        std::memset(&data, 0xab, sizeof data);
        data.picture = {makeSampler(gpu), makeRedImage().view, VK_IMAGE_LAYOUT_GENERAL};
        data.sources[0].info = {input.handle, 0, 4};
        data.sources[1].info = {input.handle, kSlot, 4};
        data.texels = gpu.create(vkCreateBufferView, vkDestroyBufferView,
                                 {VK_STRUCTURE_TYPE_BUFFER_VIEW_CREATE_INFO, nullptr, 0, input.handle,
                                  VK_FORMAT_R32_UINT, 3 * kSlot, 4});
        data.inlineWords[0] = 33;
        data.constant = {input.handle, 2 * kSlot, 16};
        data.target = {output_.handle, 0, VK_WHOLE_SIZE};
    }

    std::vector<VkDescriptorSetLayoutBinding> bindings() const {
        return {{0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, kStage},
                {1, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 2, kStage},
                {2, constantEntry().descriptorType, inlineBlock_ ? 16u : 1u, kStage},
                {3, VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER, 1, kStage},
                {4, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 1, kStage}};
    }

    VkDescriptorUpdateTemplate makeTemplate(VkDescriptorUpdateTemplateType type, VkDescriptorSetLayout set,
                                            VkPipelineLayout layout) const {
        const VkDescriptorUpdateTemplateEntry entries[] = {
            {4, 0, 1, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, offsetof(TemplateData, picture), 0},
            {1, 0, 2, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, offsetof(TemplateData, sources),
             sizeof data.sources[0]},
            {0, 0, 1, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, offsetof(TemplateData, target), 0},
            {3, 0, 1, VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER, offsetof(TemplateData, texels), 0},
            constantEntry()};
        return gpu_.create(
            vkCreateDescriptorUpdateTemplate, vkDestroyDescriptorUpdateTemplate,
            {VK_STRUCTURE_TYPE_DESCRIPTOR_UPDATE_TEMPLATE_CREATE_INFO, nullptr, 0, std::size(entries),
             entries, type, set, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0});
    }

    void dispatchAndReport(const Program& program, VkPipelineLayout layout, const kit::Gpu::Recorder& bind) {
        VkPipeline pipeline = kit::makeComputePipeline(gpu_, layout, gather_comp);
        gpu_.run([&](VkCommandBuffer commands) {
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
            bind(commands);
            // The data need not outlive the call that took it.
            std::memset(&data, 0xcd, sizeof data);
            vkCmdDispatch(commands, 1, 1, 1);
        });
        program.report(output_.bytes);
    }

    TemplateData data;

private:
    // For an inline block, the array element and the count are bytes, and the stride is ignored.
    VkDescriptorUpdateTemplateEntry constantEntry() const {
        if (!inlineBlock_)
            return {2, 0, 1, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, offsetof(TemplateData, constant), 0};
        return {2,      4, 8, VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK, offsetof(TemplateData, inlineWords),
                1 << 30};
    }

    kit::Image makeRedImage() const {
        const kit::Image image = kit::makeImage(gpu_, {4, 4}, VK_FORMAT_R8G8B8A8_UNORM,
                                                VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT);
        gpu_.run([&](VkCommandBuffer commands) {
            kit::transition(commands, image.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
            clearImage(commands, image, {{1, 0, 0, 1}});
        });
        return image;
    }

    kit::Gpu& gpu_;
    bool inlineBlock_;
    kit::Buffer output_ = kit::makeBuffer(gpu_, 20);
};

void updateSet(const Program& program, bool inlineBlock) {
    const VkPhysicalDeviceVulkan13Features features{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES, .inlineUniformBlock = VK_TRUE};
    kit::Gpu gpu({.features = &features});
    Gather gather(gpu, inlineBlock);
    const kit::DescriptorSet set = kit::makeSet(gpu, gather.bindings());
    VkPipelineLayout layout = kit::makeLayout(gpu, {}, set.layout);
    vkUpdateDescriptorSetWithTemplate(
        gpu.device, set.handle,
        gather.makeTemplate(VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_DESCRIPTOR_SET, set.layout, kGarbage),
        &gather.data);
    gather.dispatchAndReport(program, layout, [&](VkCommandBuffer commands) {
        set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout);
    });
}

void pushSet(const Program& program) {
    kit::Gpu gpu({.deviceExtensions = {VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME}});
    Gather gather(gpu, false);
    VkPipelineLayout layout = kit::makeLayout(
        gpu, {},
        kit::makeSetLayout(gpu, gather.bindings(), VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT));
    VkDescriptorUpdateTemplate pushed =
        gather.makeTemplate(VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_PUSH_DESCRIPTORS, kGarbage, layout);
    gather.dispatchAndReport(program, layout, [&](VkCommandBuffer commands) {
        KIT_LOAD(gpu, vkCmdPushDescriptorSetWithTemplateKHR)(commands, pushed, layout, 0, &gather.data);
    });
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(argc, argv,
                    {{"strides", [](const Program& program) { updateSet(program, false); }},
                     {"inline_block", [](const Program& program) { updateSet(program, true); }},
                     {"push", pushSet}});
}
