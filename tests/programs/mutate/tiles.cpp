// Submits one command buffer of four tiles three times, so that it has draws 0 to 11.
//
// How it is built:      --secondaries, --inline-code, --libraries, --shader-objects, --push2, --submit2,
//                       --destroy-layout (once the commands are recorded), --rerecord (for each submit)
// Changes to its source: --green, --gain X or --default-gain, for the draws from --first to --last;
//                       --weight-offset N, --weight-size N, --no-weight, --range-size N
#include <array>
#include <optional>
#include <utility>

#include "samples/kit/kit.hpp"
#include "shaders/tiles.frag.h"
#include "shaders/tiles.vert.h"

namespace {

constexpr uint32_t kTiles = 4;
constexpr uint32_t kSubmits = 3;
constexpr VkExtent2D kSize{64, 24};
constexpr VkShaderStageFlagBits kVertex = VK_SHADER_STAGE_VERTEX_BIT;
constexpr VkShaderStageFlagBits kFragment = VK_SHADER_STAGE_FRAGMENT_BIT;
constexpr std::array kStages{kVertex, kFragment};
constexpr VkSpecializationMapEntry kGainEntry{12, 0, sizeof(float)};

using Color = std::array<float, 4>;
constexpr Color kOrange{1, 0.5f, 0.25f, 1};
constexpr Color kGreen{0, 1, 0, 1};

struct Shaders {
    VkPipeline pipeline = VK_NULL_HANDLE;
    std::array<VkShaderEXT, 2> objects{};
};

kit::GpuOptions optionsFor(const kit::Program& program) {
    static VkPhysicalDeviceGraphicsPipelineLibraryFeaturesEXT libraries{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_GRAPHICS_PIPELINE_LIBRARY_FEATURES_EXT, nullptr, VK_TRUE};
    static VkPhysicalDeviceVulkan13Features core{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES,
        .synchronization2 = VK_TRUE,
        .dynamicRendering = VK_TRUE};
    static VkPhysicalDeviceShaderObjectFeaturesEXT objects{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SHADER_OBJECT_FEATURES_EXT, &core, VK_TRUE};
    kit::GpuOptions options;
    if (program.has("--libraries") || program.has("--inline-code")) {
        options.deviceExtensions = {"VK_KHR_pipeline_library", "VK_EXT_graphics_pipeline_library"};
        options.features = &libraries;
    } else if (program.has("--shader-objects")) {
        options.deviceExtensions = {"VK_EXT_shader_object"};
        options.features = &objects;
    } else if (program.has("--submit2")) {
        options.features = &core;
    }
    if (program.has("--push2")) options.apiVersion = VK_API_VERSION_1_4;
    return options;
}

class Tiles {
public:
    explicit Tiles(const kit::Program& program)
        : program_(program),
          gpu_(optionsFor(program)),
          canvas_(gpu_, kSize),
          base_(kit::makeBuffer(gpu_, sizeof(float))),
          set_(kit::makeStorageSet(gpu_, {base_.handle})),
          ranges_{{kVertex, 0, 8}, {kFragment, 32, program.count("--range-size", 32)}} {
        *base_.as<float>() = 0.125f;
        const VkPipelineLayoutCreateInfo info{
            VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, nullptr, 0, 1, &set_.layout, 2, ranges_};
        kit::check(vkCreatePipelineLayout(gpu_.device, &info, nullptr, &layout_));
        usual_ = makeShaders(0.75f);
        changed_ = usual_;
        if (program.has("--gain")) changed_ = makeShaders(static_cast<float>(program.number("--gain", 0)));
        if (program.has("--default-gain")) changed_ = makeShaders(std::nullopt);
    }

    void run() {
        VkCommandBuffer commands = VK_NULL_HANDLE;
        VkCommandPool pool = gpu_.makeCommandPool();
        const bool rerecord = program_.has("--rerecord") || program_.has("--first");
        for (uint32_t submit = 0; submit < program_.count("--submits", kSubmits); ++submit) {
            if (submit == 0) commands = gpu_.allocateCommands(VK_COMMAND_BUFFER_LEVEL_PRIMARY, pool);
            if (submit == 0 || rerecord) {
                kit::check(vkResetCommandPool(gpu_.device, pool, 0));
                record(commands, submit * kTiles);
            }
            if (program_.has("--destroy-layout")) destroyLayout();
            submitAndWait(commands);
            program_.report(canvas_);
        }
        destroyLayout();
    }

private:
    void submitAndWait(VkCommandBuffer commands) const {
        if (!program_.has("--submit2")) return gpu_.submitAndWait(commands);
        const VkCommandBufferSubmitInfo buffer{VK_STRUCTURE_TYPE_COMMAND_BUFFER_SUBMIT_INFO, nullptr,
                                               commands};
        const VkSubmitInfo2 batches[] = {
            {VK_STRUCTURE_TYPE_SUBMIT_INFO_2},
            {VK_STRUCTURE_TYPE_SUBMIT_INFO_2, nullptr, 0, 0, nullptr, 1, &buffer}};
        kit::check(vkQueueSubmit2(gpu_.queue, 2, batches, VK_NULL_HANDLE));
        kit::check(vkQueueWaitIdle(gpu_.queue));
    }

    void destroyLayout() { vkDestroyPipelineLayout(gpu_.device, std::exchange(layout_, {}), nullptr); }

    Shaders makeShaders(std::optional<float> gain) {
        const float value = gain.value_or(0);
        const VkSpecializationInfo constants{gain ? 1U : 0U, &kGainEntry, sizeof value, &value};
        if (program_.has("--shader-objects")) return {VK_NULL_HANDLE, makeObjects(constants)};

        kit::GraphicsPipeline pipeline(gpu_, canvas_, layout_, tiles_vert, tiles_frag);
        pipeline.stages[1].pSpecializationInfo = &constants;
        const VkShaderModuleCreateInfo code{VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0,
                                            sizeof tiles_frag, tiles_frag};
        if (program_.has("--inline-code")) {
            pipeline.stages[1].module = VK_NULL_HANDLE;
            pipeline.stages[1].pNext = &code;
        }
        return {program_.has("--libraries") ? link(pipeline) : pipeline.create(gpu_)};
    }

    VkPipeline link(kit::GraphicsPipeline& pipeline) {
        std::array<VkPipeline, 2> libraries{};
        VkGraphicsPipelineLibraryCreateInfoEXT part{
            VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_LIBRARY_CREATE_INFO_EXT};
        pipeline.info.pNext = &part;
        pipeline.info.flags = VK_PIPELINE_CREATE_LIBRARY_BIT_KHR;
        pipeline.info.stageCount = 1;
        for (uint32_t i = 0; i < 2; ++i) {
            // Vertex input with pre-rasterization shaders, then the fragment shader with its output.
            part.flags = 0b11U << (2 * i);
            pipeline.info.pStages = &pipeline.stages[i];
            libraries[i] = pipeline.create(gpu_);
        }
        const VkPipelineLibraryCreateInfoKHR list{VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR, nullptr,
                                                  2, libraries.data()};
        pipeline.info = {VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO, &list};
        pipeline.info.layout = layout_;
        pipeline.info.renderPass = canvas_.renderPass;
        // The first shares the libraries and is never used: a scope that names it must spare the second.
        pipeline.create(gpu_);
        return pipeline.create(gpu_);
    }

    std::array<VkShaderEXT, 2> makeObjects(const VkSpecializationInfo& constants) {
        std::array<VkShaderCreateInfoEXT, 2> infos{};
        for (size_t i = 0; i < 2; ++i) {
            const kit::Spirv code = i == 0 ? kit::Spirv(tiles_vert) : kit::Spirv(tiles_frag);
            infos[i] = {VK_STRUCTURE_TYPE_SHADER_CREATE_INFO_EXT,
                        nullptr,
                        VK_SHADER_CREATE_LINK_STAGE_BIT_EXT,
                        kStages[i],
                        i == 0 ? VkShaderStageFlags{kFragment} : 0U,
                        VK_SHADER_CODE_TYPE_SPIRV_EXT,
                        code.size_bytes(),
                        code.data(),
                        "main",
                        1,
                        &set_.layout,
                        2,
                        ranges_,
                        &constants};
        }
        std::array<VkShaderEXT, 2> objects{};
        kit::check(KIT_LOAD(gpu_, vkCreateShadersEXT)(gpu_.device, 2, infos.data(), nullptr, objects.data()));
        for (VkShaderEXT object : objects) gpu_.own(object, KIT_LOAD(gpu_, vkDestroyShaderEXT));
        return objects;
    }

    void push(VkCommandBuffer commands, VkShaderStageFlags stages, uint32_t offset,
              std::span<const float> values) {
        const auto size = static_cast<uint32_t>(values.size_bytes());
        const VkPushConstantsInfo info{
            VK_STRUCTURE_TYPE_PUSH_CONSTANTS_INFO, nullptr, layout_, stages, offset, size, values.data()};
        if (program_.has("--push2")) return KIT_LOAD(gpu_, vkCmdPushConstants2)(commands, &info);
        vkCmdPushConstants(commands, layout_, stages, offset, size, values.data());
    }

    void bind(VkCommandBuffer commands, const Shaders& shaders) {
        if (shaders.pipeline != VK_NULL_HANDLE) {
            return vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, shaders.pipeline);
        }
        KIT_LOAD(gpu_, vkCmdBindShadersEXT)(commands, 2, kStages.data(), shaders.objects.data());
    }

    // The paint is pushed once, and a weight changes before tile 2: later tiles live on earlier pushes.
    void drawTiles(VkCommandBuffer commands, uint32_t firstTile, uint32_t endTile, uint32_t firstDraw) {
        bind(commands, usual_);
        set_.bind(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, layout_);
        push(commands, kFragment, 32,
             std::array{kOrange[0], kOrange[1], kOrange[2], kOrange[3], 1.f, 0.75f, 0.5f, 1.f});
        for (uint32_t tile = firstTile; tile < endTile; ++tile) {
            push(commands, kVertex, 0, std::array{0.5f * static_cast<float>(tile) - 1, 0.875f});
            if (tile == 2 && !program_.has("--no-weight")) {
                const std::array weight{0.25f, 0.f, 0.f};
                push(commands, kFragment, program_.count("--weight-offset", 48),
                     std::span(weight).first(program_.count("--weight-size", 4) / sizeof(float)));
            }
            const uint32_t draw = firstDraw + tile;
            const bool changed =
                program_.count("--first", 0) <= draw && draw <= program_.count("--last", 1000);
            if (program_.has("--green")) push(commands, kFragment, 32, changed ? kGreen : kOrange);
            if (program_.has("--gain") || program_.has("--default-gain"))
                bind(commands, changed ? changed_ : usual_);
            vkCmdDraw(commands, 6, 1, 0, 0);
        }
    }

    void record(VkCommandBuffer commands, uint32_t firstDraw) {
        kit::beginCommands(commands);
        if (program_.has("--secondaries")) {
            canvas_.beginPass(commands, VK_SUBPASS_CONTENTS_SECONDARY_COMMAND_BUFFERS);
            const VkCommandBufferInheritanceInfo inheritance{
                VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO, nullptr, canvas_.renderPass};
            std::array<VkCommandBuffer, 2> halves{};
            for (uint32_t i = 0; i < 2; ++i) {
                halves[i] = gpu_.allocateCommands(VK_COMMAND_BUFFER_LEVEL_SECONDARY);
                kit::beginCommands(halves[i], VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT, &inheritance);
                drawTiles(halves[i], 2 * i, 2 * i + 2, firstDraw);
                kit::check(vkEndCommandBuffer(halves[i]));
            }
            vkCmdExecuteCommands(commands, 2, halves.data());
            canvas_.endPassAndRead(commands);
        } else if (program_.has("--shader-objects")) {
            beginRendering(commands);
            drawTiles(commands, 0, kTiles, firstDraw);
            vkCmdEndRendering(commands);
            kit::fullBarrier(commands);
            kit::copyToBuffer(commands, canvas_.color, VK_IMAGE_LAYOUT_GENERAL, canvas_.pixels);
        } else {
            canvas_.beginPass(commands);
            drawTiles(commands, 0, kTiles, firstDraw);
            canvas_.endPassAndRead(commands);
        }
        kit::fullBarrier(commands);
        kit::check(vkEndCommandBuffer(commands));
    }

    void beginRendering(VkCommandBuffer commands) {
        kit::transition(commands, canvas_.color.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        const VkRenderingAttachmentInfo color{.sType = VK_STRUCTURE_TYPE_RENDERING_ATTACHMENT_INFO,
                                              .imageView = canvas_.color.view,
                                              .imageLayout = VK_IMAGE_LAYOUT_GENERAL,
                                              .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR};
        const VkRenderingInfo info{
            VK_STRUCTURE_TYPE_RENDERING_INFO, nullptr, 0, {{}, kSize}, 1, 0, 1, &color};
        vkCmdBeginRendering(commands, &info);

        const VkViewport viewport{0, 0, kSize.width, kSize.height, 0, 1};
        const VkSampleMask allSamples = 1;
        const VkBool32 noBlending = VK_FALSE;
        const VkColorComponentFlags allChannels = 0xf;
        vkCmdSetViewportWithCount(commands, 1, &viewport);
        vkCmdSetScissorWithCount(commands, 1, &info.renderArea);
        vkCmdSetPrimitiveTopology(commands, VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST);
        vkCmdSetCullMode(commands, VK_CULL_MODE_NONE);
        vkCmdSetFrontFace(commands, VK_FRONT_FACE_CLOCKWISE);
        for (const auto turnOff :
             {vkCmdSetRasterizerDiscardEnable, vkCmdSetPrimitiveRestartEnable, vkCmdSetDepthTestEnable,
              vkCmdSetDepthWriteEnable, vkCmdSetDepthBiasEnable, vkCmdSetStencilTestEnable,
              KIT_LOAD(gpu_, vkCmdSetAlphaToCoverageEnableEXT)}) {
            turnOff(commands, VK_FALSE);
        }
        KIT_LOAD(gpu_, vkCmdSetVertexInputEXT)(commands, 0, nullptr, 0, nullptr);
        KIT_LOAD(gpu_, vkCmdSetPolygonModeEXT)(commands, VK_POLYGON_MODE_FILL);
        KIT_LOAD(gpu_, vkCmdSetRasterizationSamplesEXT)(commands, VK_SAMPLE_COUNT_1_BIT);
        KIT_LOAD(gpu_, vkCmdSetSampleMaskEXT)(commands, VK_SAMPLE_COUNT_1_BIT, &allSamples);
        KIT_LOAD(gpu_, vkCmdSetColorBlendEnableEXT)(commands, 0, 1, &noBlending);
        KIT_LOAD(gpu_, vkCmdSetColorWriteMaskEXT)(commands, 0, 1, &allChannels);
    }

    const kit::Program& program_;
    kit::Gpu gpu_;
    kit::Canvas canvas_;
    kit::Buffer base_;
    kit::DescriptorSet set_;
    VkPushConstantRange ranges_[2];
    VkPipelineLayout layout_ = VK_NULL_HANDLE;
    Shaders usual_;
    Shaders changed_;
};

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv, [](const kit::Program& program) { Tiles(program).run(); });
}
