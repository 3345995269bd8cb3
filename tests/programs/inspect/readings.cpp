// A dispatch writes floats and integers in turn, and a copy brings them to the host from the second one on.
//   readings [--scale X]
#include "samples/kit/kit.hpp"
#include "shaders/readings.comp.h"

namespace {

void takeReadings(const kit::Program& program) {
    kit::Gpu gpu;
    const kit::Buffer log = kit::makeBuffer(gpu, 36);
    const kit::Buffer copy = kit::makeBuffer(gpu, 40);
    *log.as<float>() = static_cast<float>(program.number("--scale", 1));
    const kit::DescriptorSet set = kit::makeStorageSet(gpu, {log.handle});
    VkPipelineLayout layout = kit::makeLayout(gpu, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, 8}}, set.layout);
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, readings_comp);
    gpu.run([&](VkCommandBuffer commands) {
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout);
        kit::push(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, 2.0F);
        kit::push(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 4, uint32_t{255});
        vkCmdDispatch(commands, 1, 1, 1);
        kit::fullBarrier(commands);
        const VkBufferCopy region{12, 16, 24};
        vkCmdCopyBuffer(commands, log.handle, copy.handle, 1, &region);
    });
    program.report(copy.bytes);
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv, takeReadings);
}
