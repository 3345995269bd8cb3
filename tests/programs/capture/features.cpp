// Calls whose meaning is not all in the registry, so that each needs code of its own in a capture tool.
// Unless it says otherwise, a scenario's result starts with 42.
#include "tests/programs/capture/tools.hpp"

#include "shaders/add.comp.h"
#include "shaders/triangle.frag.h"
#include "shaders/triangle.vert.h"

namespace scenarios {
namespace {

constexpr VkImageSubresourceLayers kFirstLayer{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1};

// The rows in host memory are longer than the image's, and the last one is cut short.
void hostImageCopy(const Program& program) {
    const VkPhysicalDeviceHostImageCopyFeatures features{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_HOST_IMAGE_COPY_FEATURES, nullptr, VK_TRUE};
    kit::Gpu gpu({.deviceExtensions = {VK_EXT_HOST_IMAGE_COPY_EXTENSION_NAME}, .features = &features});
    const kit::Image image = kit::makeImage(
        gpu, {2, 2}, VK_FORMAT_R32_UINT,
        VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_HOST_TRANSFER_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT);
    const VkHostImageLayoutTransitionInfo transition{
        .sType = VK_STRUCTURE_TYPE_HOST_IMAGE_LAYOUT_TRANSITION_INFO,
        .image = image.handle,
        .newLayout = VK_IMAGE_LAYOUT_GENERAL,
        .subresourceRange = {image.aspect, 0, 1, 0, 1}};
    check(KIT_LOAD(gpu, vkTransitionImageLayoutEXT)(gpu.device, 1, &transition));

    const uint32_t rows[] = {42, 43, 0, 0, 44, 45};
    const VkMemoryToImageCopy in{
        VK_STRUCTURE_TYPE_MEMORY_TO_IMAGE_COPY, nullptr, rows, 4, 0, kFirstLayer, {}, {2, 2, 1}};
    const VkCopyMemoryToImageInfo upload{VK_STRUCTURE_TYPE_COPY_MEMORY_TO_IMAGE_INFO,
                                         nullptr,
                                         0,
                                         image.handle,
                                         VK_IMAGE_LAYOUT_GENERAL,
                                         1,
                                         &in};
    check(KIT_LOAD(gpu, vkCopyMemoryToImageEXT)(gpu.device, &upload));

    uint32_t back[4] = {};
    const VkImageToMemoryCopy out{
        VK_STRUCTURE_TYPE_IMAGE_TO_MEMORY_COPY, nullptr, back, 0, 0, kFirstLayer, {}, {2, 2, 1}};
    const VkCopyImageToMemoryInfo download{VK_STRUCTURE_TYPE_COPY_IMAGE_TO_MEMORY_INFO,
                                           nullptr,
                                           0,
                                           image.handle,
                                           VK_IMAGE_LAYOUT_GENERAL,
                                           1,
                                           &out};
    check(KIT_LOAD(gpu, vkCopyImageToMemoryEXT)(gpu.device, &download));
    require(back[3] == 45, "the image did not come back");

    const kit::Buffer output = kit::makeBuffer(gpu, 16);
    gpu.run([&](VkCommandBuffer commands) {
        kit::copyToBuffer(commands, image, VK_IMAGE_LAYOUT_GENERAL, output);
    });
    program.report(output.bytes);
}

struct LinearImage {
    explicit LinearImage(kit::Gpu& gpu)
        : handle(gpu.create(vkCreateImage, vkDestroyImage,
                            {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                             .imageType = VK_IMAGE_TYPE_2D,
                             .format = VK_FORMAT_R8G8B8A8_UNORM,
                             .extent = {5, 3, 1},
                             .mipLevels = 1,
                             .arrayLayers = 1,
                             .samples = VK_SAMPLE_COUNT_1_BIT,
                             .tiling = VK_IMAGE_TILING_LINEAR,
                             .usage = VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT,
                             .initialLayout = VK_IMAGE_LAYOUT_PREINITIALIZED})) {
        VkMemoryRequirements needs;
        vkGetImageMemoryRequirements(gpu.device, handle, &needs);
        VkDeviceMemory memory = kit::allocateMemory(gpu, needs, kit::kHostMemory);
        check(vkBindImageMemory(gpu.device, handle, memory, 0));
        check(vkMapMemory(gpu.device, memory, 0, VK_WHOLE_SIZE, 0, &mapped));
        const VkImageSubresource first{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0};
        vkGetImageSubresourceLayout(gpu.device, handle, &first, &layout);
    }

    uint32_t& texel(uint32_t x, uint32_t y) const {
        return static_cast<uint32_t*>(mapped)[(layout.offset + y * layout.rowPitch) / 4 + x];
    }

    VkImage handle;
    void* mapped = nullptr;
    VkSubresourceLayout layout{};
};

// The host fills one linear image, and reads its copy in another: 5 by 3 texels, counting up from 42.
void linearImages(const Program& program) {
    kit::Gpu gpu;
    const LinearImage source(gpu);
    const LinearImage target(gpu);
    uint32_t texels[15];
    for (uint32_t index = 0; index < 15; ++index) source.texel(index % 5, index / 5) = 42 + index;
    gpu.run([&](VkCommandBuffer commands) {
        for (VkImage image : {source.handle, target.handle}) {
            kit::transition(commands, image, VK_IMAGE_LAYOUT_PREINITIALIZED, VK_IMAGE_LAYOUT_GENERAL);
        }
        const VkImageCopy whole{kFirstLayer, {}, kFirstLayer, {}, {5, 3, 1}};
        vkCmdCopyImage(commands, source.handle, VK_IMAGE_LAYOUT_GENERAL, target.handle,
                       VK_IMAGE_LAYOUT_GENERAL, 1, &whole);
    });
    for (uint32_t index = 0; index < 15; ++index) texels[index] = target.texel(index % 5, index / 5);
    program.report(std::as_bytes(std::span(texels)));
}

// A triangle by dynamic rendering, a multi-draw with a wide stride, and vkQueueSubmit2.
void multiDraw(const Program& program) {
    VkPhysicalDeviceMultiDrawFeaturesEXT multi{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MULTI_DRAW_FEATURES_EXT,
                                               nullptr, VK_TRUE};
    const VkPhysicalDeviceVulkan13Features features{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES,
        .pNext = &multi,
        .synchronization2 = VK_TRUE,
        .dynamicRendering = VK_TRUE};
    kit::Gpu gpu({.deviceExtensions = {VK_EXT_MULTI_DRAW_EXTENSION_NAME}, .features = &features});
    const kit::Canvas canvas(gpu, {32, 32});
    kit::GraphicsPipeline description(gpu, canvas, kit::makeLayout(gpu, {}), triangle_vert, triangle_frag);
    const VkPipelineRenderingCreateInfo formats{VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO, nullptr, 0,
                                                1, &kit::Canvas::kColorFormat};
    description.info.pNext = &formats;
    description.info.renderPass = VK_NULL_HANDLE;
    VkPipeline pipeline = description.create(gpu);

    const VkRenderingAttachmentInfo color{.sType = VK_STRUCTURE_TYPE_RENDERING_ATTACHMENT_INFO,
                                          .imageView = canvas.color.view,
                                          .imageLayout = VK_IMAGE_LAYOUT_GENERAL,
                                          .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR};
    const VkRenderingInfo rendering{
        VK_STRUCTURE_TYPE_RENDERING_INFO, nullptr, 0, description.scissor, 1, 0, 1, &color};
    // With a stride of two entries, the last one draws the upper left triangle.
    const VkMultiDrawInfoEXT draws[] = {{1, 3}, {1, 3}, {0, 3}};
    const VkCommandBufferSubmitInfo work{
        VK_STRUCTURE_TYPE_COMMAND_BUFFER_SUBMIT_INFO, nullptr, gpu.record([&](VkCommandBuffer commands) {
            kit::transition(commands, canvas.color.handle, VK_IMAGE_LAYOUT_UNDEFINED,
                            VK_IMAGE_LAYOUT_GENERAL);
            vkCmdBeginRendering(commands, &rendering);
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
            KIT_LOAD(gpu, vkCmdDrawMultiEXT)(commands, 2, draws, 1, 0, 2 * sizeof draws[0]);
            vkCmdEndRendering(commands);
            kit::fullBarrier(commands);
            kit::copyToBuffer(commands, canvas.color, VK_IMAGE_LAYOUT_GENERAL, canvas.pixels);
        })};
    const VkSubmitInfo2 submit{
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO_2, .commandBufferInfoCount = 1, .pCommandBufferInfos = &work};
    check(vkQueueSubmit2(gpu.queue, 1, &submit, VK_NULL_HANDLE));
    check(vkQueueWaitIdle(gpu.queue));
    require(canvas.pixels.as<uint32_t>()[8 * 32 + 8] != 0, "the triangle is missing");
    program.report(canvas);
}

// A second cache starts from the data of the first.
void pipelineCache(const Program& program) {
    kit::Gpu gpu;
    VkPipelineCache first = gpu.create(vkCreatePipelineCache, vkDestroyPipelineCache,
                                       {VK_STRUCTURE_TYPE_PIPELINE_CACHE_CREATE_INFO});
    size_t size = 0;
    check(vkGetPipelineCacheData(gpu.device, first, &size, nullptr));
    std::vector<char> data(size);
    check(vkGetPipelineCacheData(gpu.device, first, &size, data.data()));
    VkPipelineCache second =
        gpu.create(vkCreatePipelineCache, vkDestroyPipelineCache,
                   {VK_STRUCTURE_TYPE_PIPELINE_CACHE_CREATE_INFO, nullptr, 0, size, data.data()});
    check(vkMergePipelineCaches(gpu.device, second, 1, &first));

    const kit::Buffer buffer = kit::makeBuffer(gpu, 16);
    Adder adder(gpu, buffer.handle, buffer.handle);
    VkPipelineCreationFeedback feedback{};
    const VkPipelineCreationFeedbackCreateInfo asksFeedback{
        VK_STRUCTURE_TYPE_PIPELINE_CREATION_FEEDBACK_CREATE_INFO, nullptr, &feedback};
    const VkComputePipelineCreateInfo info{VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO, &asksFeedback, 0,
                                           kit::makeStage(gpu, VK_SHADER_STAGE_COMPUTE_BIT, add_comp),
                                           adder.layout};
    check(vkCreateComputePipelines(gpu.device, second, 1, &info, nullptr, &adder.pipeline));
    gpu.own(adder.pipeline, vkDestroyPipeline);
    gpu.run(adder.adding({1, 0, 42}));
    program.report(buffer.bytes);
}

// Handles that travel as a type and a number, and a callback.
void namesAndPrivateData(const Program& program) {
    const VkPhysicalDeviceVulkan13Features features{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES, .privateData = VK_TRUE};
    kit::Gpu gpu({.instanceExtensions = {VK_EXT_DEBUG_UTILS_EXTENSION_NAME}, .features = &features});
    const VkDebugUtilsMessengerCreateInfoEXT listening{
        .sType = VK_STRUCTURE_TYPE_DEBUG_UTILS_MESSENGER_CREATE_INFO_EXT,
        .messageSeverity = VK_DEBUG_UTILS_MESSAGE_SEVERITY_ERROR_BIT_EXT,
        .messageType = VK_DEBUG_UTILS_MESSAGE_TYPE_GENERAL_BIT_EXT,
        .pfnUserCallback = [](auto, auto, auto, auto) { return VK_FALSE; }};
    VkDebugUtilsMessengerEXT messenger = VK_NULL_HANDLE;
    check(KIT_LOAD(gpu, vkCreateDebugUtilsMessengerEXT)(gpu.instance, &listening, nullptr, &messenger));

    const kit::Buffer buffer = kit::makeBuffer(gpu, 16);
    const auto number = reinterpret_cast<uint64_t>(buffer.handle);
    const VkDebugUtilsObjectNameInfoEXT name{VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT, nullptr,
                                             VK_OBJECT_TYPE_BUFFER, number, "the answer"};
    check(KIT_LOAD(gpu, vkSetDebugUtilsObjectNameEXT)(gpu.device, &name));
    VkPrivateDataSlot slot = gpu.create(vkCreatePrivateDataSlot, vkDestroyPrivateDataSlot,
                                        {VK_STRUCTURE_TYPE_PRIVATE_DATA_SLOT_CREATE_INFO});
    check(vkSetPrivateData(gpu.device, VK_OBJECT_TYPE_BUFFER, number, slot, 42));
    uint64_t addend = 0;
    vkGetPrivateData(gpu.device, VK_OBJECT_TYPE_BUFFER, number, slot, &addend);

    gpu.run(Adder(gpu, buffer.handle, buffer.handle).adding({1, 0, static_cast<uint32_t>(addend)}));
    KIT_LOAD(gpu, vkDestroyDebugUtilsMessengerEXT)(gpu.instance, messenger, nullptr);
    program.report(buffer.bytes);
}

// The group count comes from mapped memory, the source word from vkCmdUpdateBuffer, and the target from a
// copied descriptor.
void indirect(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer groups = kit::makeBuffer(gpu, 16, VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT);
    const kit::Buffer input = kit::makeBuffer(gpu, 16);
    const kit::Buffer output = kit::makeBuffer(gpu, 16);
    const Adder adder(gpu, input.handle, input.handle);
    const kit::DescriptorSet spare = kit::makeStorageSet(gpu, {output.handle});
    const VkCopyDescriptorSet copy{
        VK_STRUCTURE_TYPE_COPY_DESCRIPTOR_SET, nullptr, spare.handle, 0, 0, adder.set.handle, 1, 0, 1};
    vkUpdateDescriptorSets(gpu.device, 0, nullptr, 1, &copy);
    *groups.as<VkDispatchIndirectCommand>() = {2, 1, 1};
    gpu.run([&](VkCommandBuffer commands) {
        const uint32_t sources[] = {40, 41};
        vkCmdUpdateBuffer(commands, input.handle, 0, sizeof sources, sources);
        kit::fullBarrier(commands);
        adder.bind(commands);
        kit::push(commands, adder.layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, Step{0, 0, 2});
        vkCmdDispatchIndirect(commands, groups.handle, 0);
    });
    program.report(output.bytes);
}

// Memory is freed while it is mapped, and its handles and addresses come back, with the same bytes in them.
void churn(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer total = kit::makeBuffer(gpu, 16);
    const Adder summer(gpu, total.handle, total.handle);
    for (int round = 0; round < 6; ++round) {
        const size_t kept = gpu.ownedCount();
        const kit::Buffer staging = kit::makeBuffer(gpu, 64 * kPage);
        *staging.as<uint32_t>() = 1;
        gpu.run(Adder(gpu, staging.handle, total.handle).adding({0, 1, static_cast<uint32_t>(round)}));
        gpu.run(summer.adding({0, 0, 7}));
        gpu.destroyAllBut(kept);
    }
    program.report(total.bytes);
}

// The last binding may have four descriptors, and its set asks for one.
void variableCount(const Program& program) {
    const VkPhysicalDeviceVulkan12Features features{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES,
        .descriptorBindingVariableDescriptorCount = VK_TRUE};
    kit::Gpu gpu({.features = &features});
    constexpr VkDescriptorType kType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
    const VkDescriptorBindingFlags flags[] = {0, VK_DESCRIPTOR_BINDING_VARIABLE_DESCRIPTOR_COUNT_BIT};
    const VkDescriptorSetLayoutBindingFlagsCreateInfo variable{
        VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO, nullptr, 2, flags};
    kit::DescriptorSet set{kit::makeSetLayout(
        gpu, {{0, kType, 1, VK_SHADER_STAGE_COMPUTE_BIT}, {1, kType, 4, VK_SHADER_STAGE_COMPUTE_BIT}}, 0,
        &variable)};
    const VkDescriptorPoolSize room{kType, 5};
    VkDescriptorPool pool =
        gpu.create(vkCreateDescriptorPool, vkDestroyDescriptorPool,
                   {VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr, 0, 1, 1, &room});
    const uint32_t one = 1;
    const VkDescriptorSetVariableDescriptorCountAllocateInfo counts{
        VK_STRUCTURE_TYPE_DESCRIPTOR_SET_VARIABLE_DESCRIPTOR_COUNT_ALLOCATE_INFO, nullptr, 1, &one};
    const VkDescriptorSetAllocateInfo allocation{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, &counts,
                                                 pool, 1, &set.layout};
    check(vkAllocateDescriptorSets(gpu.device, &allocation, &set.handle));

    const kit::Buffer buffer = kit::makeBuffer(gpu, 16);
    const VkDescriptorBufferInfo whole{buffer.handle, 0, VK_WHOLE_SIZE};
    for (const uint32_t binding : {1, 0}) {
        const VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                         nullptr,
                                         set.handle,
                                         binding,
                                         0,
                                         1,
                                         kType,
                                         nullptr,
                                         &whole};
        vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
    }
    VkPipelineLayout layout =
        kit::makeLayout(gpu, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof(Step)}}, set.layout);
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, add_comp);
    gpu.run([&](VkCommandBuffer commands) {
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout);
        kit::push(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, Step{1, 0, 42});
        vkCmdDispatch(commands, 1, 1, 1);
    });
    program.report(buffer.bytes);
}

// The later forms of getting a queue, binding buffers, and setting and awaiting an event.
void secondForms(const Program& program) {
    const VkPhysicalDeviceVulkan13Features features{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES, .synchronization2 = VK_TRUE};
    kit::Gpu gpu({.features = &features});
    const VkDeviceQueueInfo2 queue{VK_STRUCTURE_TYPE_DEVICE_QUEUE_INFO_2, nullptr, 0, gpu.queueFamily, 0};
    vkGetDeviceQueue2(gpu.device, &queue, &gpu.queue);

    // A page each, of one allocation.
    VkBuffer source = kit::makeUnboundBuffer(gpu, 16);
    VkBuffer target = kit::makeUnboundBuffer(gpu, 16);
    VkMemoryRequirements needs{};
    vkGetBufferMemoryRequirements(gpu.device, source, &needs);
    needs.size = 2 * kPage;
    VkDeviceMemory memory = kit::allocateMemory(gpu, needs, kit::kHostMemory);
    const VkBindBufferMemoryInfo binds[] = {
        {VK_STRUCTURE_TYPE_BIND_BUFFER_MEMORY_INFO, nullptr, source, memory, 0},
        {VK_STRUCTURE_TYPE_BIND_BUFFER_MEMORY_INFO, nullptr, target, memory, kPage}};
    check(vkBindBufferMemory2(gpu.device, 2, binds));
    void* mapped = nullptr;
    check(vkMapMemory(gpu.device, memory, kPage, 16, 0, &mapped));

    VkEvent filled = makeEvent(gpu);
    const VkMemoryBarrier2 barrier{VK_STRUCTURE_TYPE_MEMORY_BARRIER_2, nullptr,
                                   VK_PIPELINE_STAGE_2_TRANSFER_BIT,   VK_ACCESS_2_TRANSFER_WRITE_BIT,
                                   VK_PIPELINE_STAGE_2_TRANSFER_BIT,   VK_ACCESS_2_TRANSFER_READ_BIT};
    const VkDependencyInfo dependency{VK_STRUCTURE_TYPE_DEPENDENCY_INFO, nullptr, 0, 1, &barrier};
    gpu.run([&](VkCommandBuffer commands) {
        vkCmdFillBuffer(commands, source, 0, 16, 42);
        vkCmdSetEvent2(commands, filled, &dependency);
        vkCmdWaitEvents2(commands, 1, &filled, &dependency);
        const VkBufferCopy all{0, 0, 16};
        vkCmdCopyBuffer(commands, source, target, 1, &all);
    });
    program.report({static_cast<const std::byte*>(mapped), 16});
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(argc, argv,
                    {{"host_image_copy", hostImageCopy},
                     {"linear_images", linearImages},
                     {"multi_draw", multiDraw},
                     {"pipeline_cache", pipelineCache},
                     {"names_and_private_data", namesAndPrivateData},
                     {"indirect", indirect},
                     {"churn", churn},
                     {"variable_count", variableCount},
                     {"second_forms", secondForms}});
}
