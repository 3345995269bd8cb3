// Work that some of the three drivers cannot take as it is.
#include "tests/programs/capture/tools.hpp"

#include "shaders/add.comp.h"
#include "shaders/corner.mesh.h"
#include "shaders/triangle.frag.h"
#include "shaders/triangle.vert.h"

namespace scenarios {
namespace {

constexpr VkExtent2D kSize{32, 32};

void drawAndReport(kit::Gpu& gpu, const Program& program, const kit::Canvas& canvas, VkPipeline pipeline,
                   const kit::Gpu::Recorder& draw) {
    gpu.run([&](VkCommandBuffer commands) {
        canvas.beginPass(commands);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
        draw(commands);
        canvas.endPassAndRead(commands);
    });
    program.report(canvas);
}

// Each push changes one binding and keeps the other, in more pushes than one of the player's pools serves.
// --core takes them from Vulkan 1.4, with one more feature.
void partialPushes(const Program& program) {
    const VkPhysicalDeviceVulkan14Features core{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_4_FEATURES,
        .indexTypeUint8 = VK_TRUE,
        .pushDescriptor = VK_TRUE};
    const bool isCore = program.has("--core");
    kit::Gpu gpu(isCore ? kit::GpuOptions{.apiVersion = VK_API_VERSION_1_4, .features = &core}
                        : kit::GpuOptions{.deviceExtensions = {VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME}});
    const auto pushSet =
        isCore ? KIT_LOAD(gpu, vkCmdPushDescriptorSet) : KIT_LOAD(gpu, vkCmdPushDescriptorSetKHR);
    constexpr VkDescriptorType kType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
    constexpr VkShaderStageFlags kStage = VK_SHADER_STAGE_COMPUTE_BIT;
    VkPipelineLayout layout =
        kit::makeLayout(gpu, {{kStage, 0, sizeof(Step)}},
                        kit::makeSetLayout(gpu, {{0, kType, 1, kStage}, {1, kType, 1, kStage}},
                                           VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT));
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, add_comp);
    constexpr uint32_t kPushes = 40;
    const kit::Buffer sources[] = {kit::makeBuffer(gpu, 4), kit::makeBuffer(gpu, 4)};
    const kit::Buffer target = kit::makeBuffer(gpu, sizeof(uint32_t) * 2 * kPushes);
    *sources[0].as<uint32_t>() = 100;
    *sources[1].as<uint32_t>() = 200;
    for (const uint32_t round : {0, 1}) {
        gpu.run([&](VkCommandBuffer commands) {
            const auto push = [&](uint32_t binding, const kit::Buffer& buffer) {
                const VkDescriptorBufferInfo info{buffer.handle, 0, VK_WHOLE_SIZE};
                const VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                                 nullptr,
                                                 {},
                                                 binding,
                                                 0,
                                                 1,
                                                 kType,
                                                 nullptr,
                                                 &info};
                pushSet(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &write);
            };
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
            push(1, target);
            for (uint32_t index = round * kPushes; index < (round + 1) * kPushes; ++index) {
                push(0, sources[index % 2]);
                kit::push(commands, layout, kStage, 0, Step{0, index, index});
                vkCmdDispatch(commands, 1, 1, 1);
            }
        });
    }
    program.report(target.bytes);
}

// The triangle passes the depth test only in the upper half. --read copies the depth values out.
void packedDepth(const Program& program) {
    const VkPhysicalDeviceVulkan13Features features{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES, .dynamicRendering = VK_TRUE};
    kit::Gpu gpu({.features = &features});
    constexpr VkFormat kFormat = VK_FORMAT_X8_D24_UNORM_PACK32;
    const kit::Canvas canvas(gpu, kSize);
    const kit::Image depth = kit::makeImage(
        gpu, kSize, kFormat, VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT);
    kit::GraphicsPipeline description(gpu, canvas, kit::makeLayout(gpu, {}), triangle_vert, triangle_frag);
    const VkPipelineRenderingCreateInfo formats{
        VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO, nullptr, 0, 1, &kit::Canvas::kColorFormat, kFormat};
    description.info.pNext = &formats;
    description.info.renderPass = VK_NULL_HANDLE;
    description.depthStencil.depthCompareOp = VK_COMPARE_OP_LESS;
    VkPipeline pipeline = description.create(gpu);

    const VkRenderingAttachmentInfo color{.sType = VK_STRUCTURE_TYPE_RENDERING_ATTACHMENT_INFO,
                                          .imageView = canvas.color.view,
                                          .imageLayout = VK_IMAGE_LAYOUT_GENERAL,
                                          .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR};
    VkRenderingAttachmentInfo nearest = color;
    nearest.imageView = depth.view;
    const VkRenderingInfo rendering{
        VK_STRUCTURE_TYPE_RENDERING_INFO, nullptr, 0, description.scissor, 1, 0, 1, &color, &nearest};
    gpu.run([&](VkCommandBuffer commands) {
        for (const kit::Image& image : {canvas.color, depth}) {
            kit::transition(commands, image.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL,
                            image.aspect);
        }
        vkCmdBeginRendering(commands, &rendering);
        const VkClearAttachment farthest{VK_IMAGE_ASPECT_DEPTH_BIT, 0, {.depthStencil = {1, 0}}};
        const VkClearRect upperHalf{{{}, {kSize.width, kSize.height / 2}}, 0, 1};
        vkCmdClearAttachments(commands, 1, &farthest, 1, &upperHalf);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
        vkCmdDraw(commands, 3, 1, 0, 0);
        vkCmdEndRendering(commands);
        kit::fullBarrier(commands);
        kit::copyToBuffer(commands, program.has("--read") ? depth : canvas.color, VK_IMAGE_LAYOUT_GENERAL,
                          canvas.pixels);
    });
    program.report(canvas);
}

void meshShader(const Program& program) {
    VkPhysicalDeviceMeshShaderFeaturesEXT mesh{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MESH_SHADER_FEATURES_EXT, .meshShader = VK_TRUE};
    kit::Gpu gpu({.deviceExtensions = {VK_EXT_MESH_SHADER_EXTENSION_NAME}, .features = &mesh});
    const kit::Canvas canvas(gpu, kSize);
    kit::GraphicsPipeline description(gpu, canvas, kit::makeLayout(gpu, {}), triangle_vert, triangle_frag);
    description.stages[0] = kit::makeStage(gpu, VK_SHADER_STAGE_MESH_BIT_EXT, corner_mesh);
    drawAndReport(gpu, program, canvas, description.create(gpu), [&](VkCommandBuffer commands) {
        KIT_LOAD(gpu, vkCmdDrawMeshTasksEXT)(commands, 1, 1, 1);
    });
}

// --off turns the writes off.
void colorWrites(const Program& program) {
    VkPhysicalDeviceColorWriteEnableFeaturesEXT writes{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_COLOR_WRITE_ENABLE_FEATURES_EXT, nullptr, VK_TRUE};
    kit::Gpu gpu({.deviceExtensions = {VK_EXT_COLOR_WRITE_ENABLE_EXTENSION_NAME}, .features = &writes});
    const kit::Canvas canvas(gpu, kSize);
    kit::GraphicsPipeline description(gpu, canvas, kit::makeLayout(gpu, {}), triangle_vert, triangle_frag);
    const VkDynamicState state = VK_DYNAMIC_STATE_COLOR_WRITE_ENABLE_EXT;
    const VkPipelineDynamicStateCreateInfo dynamic{VK_STRUCTURE_TYPE_PIPELINE_DYNAMIC_STATE_CREATE_INFO,
                                                   nullptr, 0, 1, &state};
    description.info.pDynamicState = &dynamic;
    drawAndReport(gpu, program, canvas, description.create(gpu), [&](VkCommandBuffer commands) {
        const VkBool32 isOn = program.has("--off") ? VK_FALSE : VK_TRUE;
        KIT_LOAD(gpu, vkCmdSetColorWriteEnableEXT)(commands, 1, &isOn);
        vkCmdDraw(commands, 3, 1, 0, 0);
    });
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(argc, argv,
                    {{"partial_pushes", partialPushes},
                     {"packed_depth", packedDepth},
                     {"mesh_shader", meshShader},
                     {"color_writes", colorWrites}});
}
