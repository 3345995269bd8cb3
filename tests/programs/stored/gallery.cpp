// Frames of four rows of tiles. Each row has a material, and each frame replaces one material. However it is
// built, it draws the same.
//
// How it is built:       sets, buffers or heaps; --route host|update|copy|shader, --slots N,
// --inline-varnish,
//                        --secondaries, --inherit, --frames N, --boundaries (which end each frame);
//                        --generated (a row is one execution) with --execution-set, --indexed or --preprocess
// Changes to its source: --green or --gain X, for the draws from --first to --last; --picture-offset N
// For a planted fault:   --trigger has one draw set off those of today_faults.cpp, and prints its number
#include <cstdio>
#include <optional>

#include "samples/kit/heaps.hpp"
#include "shaders/gallery.frag.h"
#include "shaders/gallery.vert.h"
#include "tests/programs/generated/generated.hpp"
#include "tests/programs/stored/materials.hpp"

namespace {

constexpr uint32_t kColumns = 4;
constexpr uint32_t kCorners = 6;
constexpr float kUsualGain = 0.75F;

kit::GpuOptions optionsFor(const kit::Program& program) {
    static VkPhysicalDeviceBufferDeviceAddressFeatures addresses{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES, nullptr, VK_TRUE};
    static VkPhysicalDeviceMaintenance5Features flags2{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_5_FEATURES, &addresses, VK_TRUE};
    static VkPhysicalDeviceDescriptorBufferFeaturesEXT buffers{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_FEATURES_EXT, nullptr, VK_TRUE};
    static VkPhysicalDeviceDeviceGeneratedCommandsFeaturesEXT generated{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DEVICE_GENERATED_COMMANDS_FEATURES_EXT, nullptr, VK_TRUE};
    static VkPhysicalDeviceFrameBoundaryFeaturesEXT boundaries{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FRAME_BOUNDARY_FEATURES_EXT, nullptr, VK_TRUE};
    kit::GpuOptions options{.deviceExtensions = {VK_KHR_MAINTENANCE_5_EXTENSION_NAME}, .features = &flags2};
    if (program.has("heaps")) options = kit::heapOptions();
    const auto add = [&](const char* flag, const char* extension, auto& features) {
        if (!program.has(flag)) return;
        options.deviceExtensions.push_back(extension);
        features.pNext = const_cast<void*>(options.features);
        options.features = &features;
    };
    add("buffers", VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME, buffers);
    add("--generated", VK_EXT_DEVICE_GENERATED_COMMANDS_EXTENSION_NAME, generated);
    add("--boundaries", VK_EXT_FRAME_BOUNDARY_EXTENSION_NAME, boundaries);
    return options;
}

class Gallery {
public:
    explicit Gallery(const kit::Program& program)
        : program_(program), gpu_(optionsFor(program)), materials_(Materials::make(gpu_, program)) {
        usual_ = changed_ = makePipeline(kUsualGain);
        if (program.has("--gain")) changed_ = makePipeline(static_cast<float>(program.number("--gain", 0)));
        if (program.has("--generated")) makeGenerator();
        for (uint32_t material = 0; material < kMaterials; ++material) renew(material);
    }

    void drawFrame(uint32_t frame) {
        if (frame != 0) renew(frame % kMaterials);
        VkCommandBuffer first =
            gpu_.record([&](VkCommandBuffer commands) { draws_ += materials_->deliver(commands); });
        early_ = gpu_.allocateCommands();
        kit::beginCommands(early_);
        VkCommandBuffer last = gpu_.record([&](VkCommandBuffer commands) { drawRows(commands, frame); });
        kit::fullBarrier(early_);
        kit::check(vkEndCommandBuffer(early_));

        const VkFrameBoundaryEXT boundary{VK_STRUCTURE_TYPE_FRAME_BOUNDARY_EXT, nullptr,
                                          VK_FRAME_BOUNDARY_FRAME_END_BIT_EXT, frame};
        const std::array all{first, early_, last};
        const VkSubmitInfo batch{.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
                                 .pNext = program_.has("--boundaries") ? &boundary : nullptr,
                                 .commandBufferCount = all.size(),
                                 .pCommandBuffers = all.data()};
        kit::check(vkQueueSubmit(gpu_.queue, 1, &batch, VK_NULL_HANDLE));
        kit::check(vkQueueWaitIdle(gpu_.queue));
        program_.report(canvas_);
    }

private:
    VkPipeline makePipeline(float gain) {
        const VkSpecializationMapEntry entry{3, 0, sizeof gain};
        const VkSpecializationInfo constants{1, &entry, sizeof gain, &gain};
        VkPipelineCreateFlags2CreateInfo flags{VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO, nullptr,
                                               materials_->pipelineFlags};
        if (program_.has("--execution-set")) flags.flags |= VK_PIPELINE_CREATE_2_INDIRECT_BINDABLE_BIT_EXT;
        kit::GraphicsPipeline pipeline(gpu_, canvas_, materials_->layout, gallery_vert, gallery_frag);
        pipeline.info.pNext = &flags;
        pipeline.stages[1].pNext = materials_->stageChain;
        pipeline.stages[1].pSpecializationInfo = &constants;
        return pipeline.create(gpu_);
    }

    void makeGenerator() {
        Sequence sequence{
            .stages = kTileStages,
            .layout = materials_->layout,
            .isIndexed = program_.has("--indexed"),
            .pushes = {materials_->layout != VK_NULL_HANDLE ? kTileStages
                                                            : VkShaderStageFlags{VK_SHADER_STAGE_ALL},
                       0, sizeof(Tile)},
            .isPreprocessed = program_.has("--preprocess")};
        if (program_.has("--execution-set")) {
            // The first member is bound but draws nothing.
            const VkIndirectExecutionSetPipelineInfoEXT members{
                VK_STRUCTURE_TYPE_INDIRECT_EXECUTION_SET_PIPELINE_INFO_EXT, nullptr,
                initial_ = makePipeline(0), 3};
            sequence.executionSet = gpu_.create(KIT_LOAD(gpu_, vkCreateIndirectExecutionSetEXT),
                                                KIT_LOAD(gpu_, vkDestroyIndirectExecutionSetEXT),
                                                {VK_STRUCTURE_TYPE_INDIRECT_EXECUTION_SET_CREATE_INFO_EXT,
                                                 nullptr,
                                                 VK_INDIRECT_EXECUTION_SET_INFO_TYPE_PIPELINES_EXT,
                                                 {&members}});
            constexpr auto kWrite = VK_STRUCTURE_TYPE_WRITE_INDIRECT_EXECUTION_SET_PIPELINE_EXT;
            const VkWriteIndirectExecutionSetPipelineEXT writes[] = {{kWrite, nullptr, 1, usual_},
                                                                     {kWrite, nullptr, 2, changed_}};
            KIT_LOAD(gpu_, vkUpdateIndirectExecutionSetPipelineEXT)
            (gpu_.device, sequence.executionSet, 2, writes);
        }
        if (sequence.isIndexed) {
            const kit::Buffer indices =
                kit::makeBuffer(gpu_, kCorners * sizeof(uint32_t),
                                VK_BUFFER_USAGE_INDEX_BUFFER_BIT | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT);
            for (uint32_t corner = 0; corner < kCorners; ++corner) indices.as<uint32_t>()[corner] = corner;
            indices_ = {kit::addressOf(gpu_, indices), kCorners * sizeof(uint32_t), VK_INDEX_TYPE_UINT32};
        }
        generator_.emplace(gpu_, sequence);
    }

    void renew(uint32_t material) {
        const uint32_t number = ++versions_;
        std::array<uint32_t, 4> texels{};
        for (uint32_t index = 0; index < texels.size(); ++index)
            texels[index] = 0xff404040 | 0x9e3779b1 * (4 * number + index);
        const kit::Buffer varnish = kit::makeBuffer(
            gpu_, 16, VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT);
        varnish.as<float>()[number % 3] = static_cast<float>(number % 8 + 1) / 32;
        materials_->write(material, kit::makeTexture(gpu_, {2, 2}, texels), varnish);
    }

    void drawRows(VkCommandBuffer commands, uint32_t frame) {
        const bool hasSecondaries = program_.has("--secondaries");
        materials_->bind(commands);
        canvas_.beginPass(commands, hasSecondaries ? VK_SUBPASS_CONTENTS_SECONDARY_COMMAND_BUFFERS
                                                   : VK_SUBPASS_CONTENTS_INLINE);
        for (uint32_t row = 0; row < kMaterials; ++row) {
            const bool triggers = program_.has("--trigger") && frame == 1 && row == 2;
            if (triggers) std::printf("hit %u\n", draws_);
            if (!hasSecondaries) {
                drawRow(commands, row, triggers);
                continue;
            }
            VkCommandBuffer secondary = gpu_.allocateCommands(VK_COMMAND_BUFFER_LEVEL_SECONDARY);
            const VkCommandBufferInheritanceInfo inheritance{
                VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO, materials_->inheritanceChain,
                canvas_.renderPass};
            kit::beginCommands(secondary, VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT, &inheritance);
            if (materials_->inheritanceChain == nullptr) materials_->bind(secondary);
            drawRow(secondary, row, triggers);
            kit::check(vkEndCommandBuffer(secondary));
            vkCmdExecuteCommands(commands, 1, &secondary);
        }
        canvas_.endPassAndRead(commands);
    }

    bool isChanged() const {
        return program_.count("--first", 0) <= draws_ && draws_ <= program_.count("--last", UINT32_MAX);
    }

    Tile tileAt(uint32_t row, uint32_t column) const {
        const auto edge = [](uint32_t tiles) { return static_cast<float>(tiles) / 2 - 1; };
        const bool isGreen = program_.has("--green") && isChanged();
        return {{edge(column), edge(row), edge(column + 1), edge(row + 1)},
                isGreen ? std::array{0.F, 1.F, 0.F, 1.F}
                        : std::array{1.F, static_cast<float>(column + 1) / 4, 0.5F, 1.F},
                row,
                kMaterials + row,
                (row + 1) % kMaterials,
                row * kVarnishStride};
    }

    void push(VkCommandBuffer commands, uint32_t offset, const auto& value) const {
        if (materials_->layout != VK_NULL_HANDLE)
            return kit::push(commands, materials_->layout, kTileStages, offset, value);
        kit::pushData(gpu_, commands, offset, std::as_bytes(std::span(&value, 1)));
    }

    void drawRow(VkCommandBuffer commands, uint32_t row, bool triggers) {
        if (triggers && !generator_) materials_->choose(commands, 0);
        materials_->choose(commands, row);
        if (generator_) return generateRow(commands, row, triggers);
        for (uint32_t column = 0; column < kColumns; ++column, ++draws_) {
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, isChanged() ? changed_ : usual_);
            push(commands, 0, tileAt(row, column));
            if (triggers && column == 0) push(commands, offsetof(Tile, tint), std::array{0.F, 0.F, 1.F, 1.F});
            vkCmdDraw(commands, kCorners, 1, 0, 0);
        }
    }

    void generateRow(VkCommandBuffer commands, uint32_t row, bool triggers) {
        std::vector<std::byte> stream;
        for (uint32_t column = 0; column < kColumns; ++column) {
            if (initial_ != VK_NULL_HANDLE) appendTo(stream, uint64_t{isChanged() ? 2U : 1U});
            if (indices_) appendTo(stream, *indices_);
            appendTo(stream, tileAt(row, column));
            appendTo(stream, VkDrawIndirectCommand{kCorners, 1});
            if (indices_) appendTo(stream, uint64_t{0});
        }
        VkPipeline pipeline = initial_ != VK_NULL_HANDLE ? initial_ : isChanged() ? changed_ : usual_;
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
        const Generator::Execution execution = generator_->prepare(pipeline, stream, triggers);
        if (program_.has("--preprocess")) generator_->preprocess(early_, execution, commands);
        generator_->execute(commands, execution);
        ++draws_;
    }

    const kit::Program& program_;
    kit::Gpu gpu_;
    kit::Canvas canvas_{gpu_, {32, 32}};
    std::unique_ptr<Materials> materials_;
    VkPipeline usual_ = VK_NULL_HANDLE;
    VkPipeline changed_ = VK_NULL_HANDLE;
    VkPipeline initial_ = VK_NULL_HANDLE;  // of the execution set
    std::optional<Generator> generator_;
    std::optional<VkBindIndexBufferIndirectCommandEXT> indices_;
    VkCommandBuffer early_ = VK_NULL_HANDLE;  // runs before the pass
    uint32_t versions_ = 0;
    uint32_t draws_ = 0;
};

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv, [](const kit::Program& program) {
        Gallery gallery(program);
        for (uint32_t frame = 0; frame < program.count("--frames", 3); ++frame) gallery.drawFrame(frame);
    });
}
