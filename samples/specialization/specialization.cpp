// Specialization constants set an int, a bool, a float and the workgroup size of a compute shader.
// The checks behind the fractal are its workgroups.
//   specialization [--png FILE]
#include "samples/kit/kit.hpp"
#include "shaders/julia.comp.h"

namespace {

constexpr VkExtent2D kSize{320, 240};

struct Constants {
    uint32_t groupWidth = 16;
    uint32_t groupHeight = 8;
    int32_t iterations = 96;
    VkBool32 showWorkgroups = VK_TRUE;  // a shader's bool is four bytes
    float gain = 1.5f;
};

constexpr VkSpecializationMapEntry kEntries[] = {
    {0, offsetof(Constants, groupWidth), sizeof(uint32_t)},
    {1, offsetof(Constants, groupHeight), sizeof(uint32_t)},
    {10, offsetof(Constants, iterations), sizeof(int32_t)},
    {11, offsetof(Constants, showWorkgroups), sizeof(VkBool32)},
    {12, offsetof(Constants, gain), sizeof(float)},
};

kit::DescriptorSet makeImageSet(kit::Gpu& gpu, const kit::Image& image) {
    const kit::DescriptorSet set =
        kit::makeSet(gpu, {{0, VK_DESCRIPTOR_TYPE_STORAGE_IMAGE, 1, VK_SHADER_STAGE_COMPUTE_BIT}});
    const VkDescriptorImageInfo imageInfo{.imageView = image.view, .imageLayout = VK_IMAGE_LAYOUT_GENERAL};
    const VkWriteDescriptorSet write{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                     .dstSet = set.handle,
                                     .descriptorCount = 1,
                                     .descriptorType = VK_DESCRIPTOR_TYPE_STORAGE_IMAGE,
                                     .pImageInfo = &imageInfo};
    vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
    return set;
}

void drawFractal(const kit::Program& program) {
    kit::Gpu gpu;
    const kit::Image picture = kit::makeImage(gpu, kSize, VK_FORMAT_R8G8B8A8_UNORM,
                                              VK_IMAGE_USAGE_STORAGE_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT);
    const kit::Buffer pixels = kit::makeBuffer(gpu, VkDeviceSize{4} * kSize.width * kSize.height);
    const kit::DescriptorSet set = makeImageSet(gpu, picture);

    const float seed[] = {-0.8f, 0.156f};
    const Constants constants;
    const VkSpecializationInfo specialization{std::size(kEntries), kEntries, sizeof constants, &constants};
    VkPipelineLayout layout =
        kit::makeLayout(gpu, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof seed}}, set.layout);
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, julia_comp, &specialization);

    gpu.run([&](VkCommandBuffer commands) {
        kit::transition(commands, picture.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout);
        kit::push(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, seed);
        vkCmdDispatch(commands, kSize.width / constants.groupWidth, kSize.height / constants.groupHeight, 1);
        kit::fullBarrier(commands);
        kit::copyToBuffer(commands, picture, VK_IMAGE_LAYOUT_GENERAL, pixels);
    });
    program.report(pixels, kSize);
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv, drawFractal);
}
