// Compute shaders log the values that they see, as floats after a count.
//   probe sets [--vulkan MINOR] [--push-descriptors | --template] [--unset] [--all-sets]
//   probe narrow
#include <array>
#include <numeric>

#include "samples/kit/kit.hpp"
#include "shaders/probe.comp.h"
#include "shaders/probe_count.comp.h"
#include "shaders/probe_narrow.comp.h"

namespace {

constexpr VkShaderStageFlags kCompute = VK_SHADER_STAGE_COMPUTE_BIT;
constexpr VkPipelineBindPoint kPoint = VK_PIPELINE_BIND_POINT_COMPUTE;
constexpr VkDescriptorType kStorage = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
constexpr VkDeviceSize kLogSize = 256;

void dispatch(VkCommandBuffer commands, VkPipeline pipeline) {
    vkCmdBindPipeline(commands, kPoint, pipeline);
    vkCmdDispatch(commands, 1, 1, 1);
    kit::fullBarrier(commands);
}

// Set 1 of the layout, by whichever command the flags choose.
kit::Gpu::Recorder extraBinder(const kit::Program& program, kit::Gpu& gpu, VkPipelineLayout layout,
                               VkDescriptorSet set, const VkDescriptorBufferInfo& buffer) {
    if (program.has("--template")) {
        const VkDescriptorUpdateTemplateEntry entry{0, 0, 1, kStorage, 0, sizeof buffer};
        VkDescriptorUpdateTemplate pattern = gpu.create(
            vkCreateDescriptorUpdateTemplate, vkDestroyDescriptorUpdateTemplate,
            {VK_STRUCTURE_TYPE_DESCRIPTOR_UPDATE_TEMPLATE_CREATE_INFO, nullptr, 0, 1, &entry,
             VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_PUSH_DESCRIPTORS, VK_NULL_HANDLE, kPoint, layout, 1});
        return [=, &gpu](VkCommandBuffer commands) {
            KIT_LOAD(gpu, vkCmdPushDescriptorSetWithTemplateKHR)(commands, pattern, layout, 1, &buffer);
        };
    }
    if (program.has("--push-descriptors")) {
        return [=, &gpu](VkCommandBuffer commands) {
            const VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                             nullptr,
                                             VK_NULL_HANDLE,
                                             0,
                                             0,
                                             1,
                                             kStorage,
                                             nullptr,
                                             &buffer};
            KIT_LOAD(gpu, vkCmdPushDescriptorSetKHR)(commands, kPoint, layout, 1, 1, &write);
        };
    }
    if (program.count("--vulkan", 3) == 4) {
        return [=, &gpu](VkCommandBuffer commands) {
            const VkBindDescriptorSetsInfo info{
                VK_STRUCTURE_TYPE_BIND_DESCRIPTOR_SETS_INFO, nullptr, kCompute, layout, 1, 1, &set};
            KIT_LOAD(gpu, vkCmdBindDescriptorSets2)(commands, &info);
        };
    }
    return [=](VkCommandBuffer commands) {
        vkCmdBindDescriptorSets(commands, kPoint, layout, 1, 1, &set, 0, nullptr);
    };
}

// Two compatible layouts, of two sets and of one, take turns while the sets stay bound. They have a range
// that nothing reads, and the first push is dead.
void sets(const kit::Program& program) {
    const bool pushesDescriptors = program.has("--push-descriptors") || program.has("--template");
    kit::GpuOptions options{VK_MAKE_API_VERSION(0, 1, program.count("--vulkan", 3), 0)};
    if (pushesDescriptors) options.deviceExtensions = {"VK_KHR_push_descriptor"};
    kit::Gpu gpu(options);
    const kit::Buffer log = kit::makeBuffer(gpu, kLogSize);
    const kit::Buffer extra = kit::makeBuffer(gpu, sizeof(float));
    *extra.as<float>() = 99;
    const kit::DescriptorSet logSet = kit::makeStorageSet(gpu, {log.handle});
    const kit::DescriptorSet extraSet = kit::makeStorageSet(gpu, {extra.handle});

    const std::vector<VkPushConstantRange> ranges{{kCompute, 0, 64}, {VK_SHADER_STAGE_VERTEX_BIT, 64, 16}};
    std::vector<VkDescriptorSetLayout> setLayouts{logSet.layout, extraSet.layout};
    if (pushesDescriptors) {
        setLayouts[1] = kit::makeSetLayout(gpu, {{0, kStorage, 1, kCompute}},
                                           VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT);
    }
    if (program.has("--all-sets"))
        setLayouts.resize(gpu.limits().maxBoundDescriptorSets, kit::makeSetLayout(gpu, {}));
    VkPipelineLayout twoSets =
        gpu.create(vkCreatePipelineLayout, vkDestroyPipelineLayout,
                   {VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, nullptr, 0,
                    static_cast<uint32_t>(setLayouts.size()), setLayouts.data(), 2, ranges.data()});
    VkPipelineLayout oneSet = kit::makeLayout(gpu, ranges, logSet.layout);

    constexpr int32_t kSteps = 5;
    const VkSpecializationMapEntry entry{3, 0, sizeof kSteps};
    const VkSpecializationInfo constants{1, &entry, sizeof kSteps, &kSteps};
    VkPipeline probe = kit::makeComputePipeline(gpu, twoSets, probe_comp, &constants);
    VkPipeline counter = kit::makeComputePipeline(gpu, oneSet, probe_count_comp);
    const auto bindExtra =
        extraBinder(program, gpu, twoSets, extraSet.handle, {extra.handle, 0, VK_WHOLE_SIZE});

    std::array<float, 8> lightAndTurn{};
    std::iota(lightAndTurn.begin(), lightAndTurn.end(), 1.f);
    gpu.run([&](VkCommandBuffer commands) {
        logSet.bind(commands, kPoint, twoSets);
        bindExtra(commands);
        kit::push(commands, twoSets, kCompute, 0, -1.f);
        kit::push(commands, twoSets, kCompute, 0, lightAndTurn);
        kit::push(commands, twoSets, kCompute, 32, std::array{9, 10});
        kit::push(commands, twoSets, VK_SHADER_STAGE_VERTEX_BIT, 64, 1.f);
        if (!program.has("--unset"))
            kit::push(commands, oneSet, kCompute, 40, std::array{11.f, 12.f, 13.f, 14.f});
        for (VkPipeline pipeline : {probe, counter, probe}) dispatch(commands, pipeline);
    });
    program.report(log.bytes);
}

void narrow(const kit::Program& program) {
    VkPhysicalDeviceVulkan11Features core11{.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_1_FEATURES,
                                            .storageBuffer16BitAccess = VK_TRUE,
                                            .storagePushConstant16 = VK_TRUE};
    VkPhysicalDeviceVulkan12Features core12{.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES,
                                            .pNext = &core11,
                                            .storagePushConstant8 = VK_TRUE};
    const VkPhysicalDeviceFeatures2 features{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2, &core12, {.shaderFloat64 = VK_TRUE}};
    kit::Gpu gpu({.features = &features});
    const kit::Buffer log = kit::makeBuffer(gpu, kLogSize);
    const kit::DescriptorSet set = kit::makeStorageSet(gpu, {log.handle});
    VkPipelineLayout layout = kit::makeLayout(gpu, {{kCompute, 0, 16}}, set.layout);
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, probe_narrow_comp);

    constexpr uint16_t kHalfThree = 0x4200;
    const struct {
        uint8_t tiny = 1;
        int8_t signedTiny = -2;
        uint16_t little = kHalfThree;
        uint32_t padding = 0;
        double wide = 4;
    } block;
    gpu.run([&](VkCommandBuffer commands) {
        set.bind(commands, kPoint, layout);
        kit::push(commands, layout, kCompute, 0, block);
        dispatch(commands, pipeline);
        dispatch(commands, pipeline);
    });
    program.report(log.bytes);
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv, {{"sets", sets}, {"narrow", narrow}});
}
