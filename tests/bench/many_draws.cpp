// Writes the trace of check_cost.py, with no driver: many_draws FILE DRAWS clean|faulty.
// It holds the calls that `pcap check` looks at, and cannot be replayed.
#include <array>
#include <cmath>
#include <cstdio>
#include <string>

#include "schema/file/trace_writer.hpp"
#include "shaders/many_draws.frag.h"
#include "shaders/many_draws.vert.h"

namespace pcap {
namespace {

constexpr uint64_t kDrawsInBuffer = 5000;
constexpr VkShaderStageFlags kStages = VK_SHADER_STAGE_VERTEX_BIT | VK_SHADER_STAGE_FRAGMENT_BIT;
using Block = std::array<float, 20>;

class Scene {
public:
    explicit Scene(const char* path) : trace_(path) {
        write(args::pcapTraceBegin{"many_draws", "many_draws", PCAP_REFERENCE_NONE});
        const VkPushConstantRange range{kStages, 0, sizeof(Block)};
        const VkPipelineLayoutCreateInfo layout{.pushConstantRangeCount = 1, .pPushConstantRanges = &range};
        write(args::vkCreatePipelineLayout{device_, &layout, nullptr, &layout_});
        const std::array stages{makeStage(VK_SHADER_STAGE_VERTEX_BIT, many_draws_vert),
                                makeStage(VK_SHADER_STAGE_FRAGMENT_BIT, many_draws_frag)};
        const VkGraphicsPipelineCreateInfo pipeline{
            .stageCount = 2, .pStages = stages.data(), .layout = layout_};
        for (VkPipeline& handle : pipelines_)
            write(args::vkCreateGraphicsPipelines{device_, {}, 1, &pipeline, nullptr, &handle});
    }

    // Each frame has a command buffer of its own, which is never freed.
    void drawFrame(float frame, bool faulty) {
        const auto commands = newHandle<VkCommandBuffer>();
        const VkCommandBufferBeginInfo begin{};
        write(args::vkBeginCommandBuffer{commands, &begin});
        for (uint64_t draw = 0; draw < kDrawsInBuffer; ++draw) {
            if (draw % 10 == 0)
                write(args::vkCmdBindPipeline{commands, VK_PIPELINE_BIND_POINT_GRAPHICS,
                                              pipelines_[draw / 10 % 2]});
            const Block block{static_cast<float>(draw), frame, faulty ? NAN : 1};
            write(args::vkCmdPushConstants{commands, layout_, kStages, 0, sizeof block, block.data()});
            write(args::vkCmdDraw{commands, 3, 1});
        }
        write(args::vkEndCommandBuffer{commands});
        const VkSubmitInfo batch{.commandBufferCount = 1, .pCommandBuffers = &commands};
        write(args::vkQueueSubmit{queue_, 1, &batch});
    }

    void finish() {
        write(args::pcapTraceEnd{PCAP_END_EXIT});
        trace_.finish();
    }

private:
    template <class Arguments>
    void write(const Arguments& arguments) {
        trace_.consume(callOf(arguments));
    }

    template <class Handle>
    Handle newHandle() {
        return handleFrom<Handle>(++lastId_);
    }

    VkPipelineShaderStageCreateInfo makeStage(VkShaderStageFlagBits stage, std::span<const uint32_t> code) {
        auto module = newHandle<VkShaderModule>();
        const VkShaderModuleCreateInfo info{.codeSize = code.size_bytes(), .pCode = code.data()};
        write(args::vkCreateShaderModule{device_, &info, nullptr, &module});
        return {.stage = stage, .module = module, .pName = "main"};
    }

    TraceWriter trace_;
    uint64_t lastId_ = 0;
    VkDevice device_ = newHandle<VkDevice>();
    VkQueue queue_ = newHandle<VkQueue>();
    VkPipelineLayout layout_ = newHandle<VkPipelineLayout>();
    std::array<VkPipeline, 2> pipelines_{newHandle<VkPipeline>(), newHandle<VkPipeline>()};
};

}  // namespace
}  // namespace pcap

int main(int argc, char** argv) {
    if (argc != 4) {
        std::fputs("usage: many_draws FILE DRAWS clean|faulty\n", stderr);
        return 2;
    }
    pcap::Scene scene(argv[1]);
    for (uint64_t frame = 0; frame < std::stoull(argv[2]) / pcap::kDrawsInBuffer; ++frame) {
        scene.drawFrame(static_cast<float>(frame), std::string(argv[3]) == "faulty");
    }
    scene.finish();
}
