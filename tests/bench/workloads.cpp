// The workloads of capture_cost.py. Each prints the nanoseconds that one step of its loop took.
#include <chrono>
#include <cstdio>
#include <random>
#include <thread>

#include "samples/kit/kit.hpp"
#include "shaders/sum.comp.h"

namespace {

constexpr uint32_t kDispatchesInBuffer = 5000;
constexpr VkDeviceSize kKibibyte = 1024;
constexpr VkDeviceSize kMebibyte = 1024 * kKibibyte;

void printStepTime(uint64_t steps, const std::function<void()>& loop) {
    const auto start = std::chrono::steady_clock::now();
    loop();
    const std::chrono::duration<double, std::nano> elapsed = std::chrono::steady_clock::now() - start;
    std::printf("step_ns %f\n", elapsed.count() / static_cast<double>(steps));
}

// The threads share --count command buffers. A step is one call on one thread.
void record(const kit::Program& program) {
    const uint32_t threadCount = program.count("--threads", 1);
    const uint32_t buffersInThread = program.count("--count", 200) / threadCount;
    kit::Gpu gpu;
    const kit::DescriptorSet set = kit::makeStorageSet(gpu, {kit::makeBuffer(gpu, 16).handle});
    VkPipelineLayout layout = kit::makeLayout(gpu, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, 64}}, set.layout);
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, sum_comp);

    const auto recordAll = [&](VkCommandBuffer commands) {
        uint32_t block[16] = {};
        for (uint32_t buffer = 0; buffer < buffersInThread; ++buffer) {
            kit::beginCommands(commands);
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
            set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout);
            for (uint32_t dispatch = 0; dispatch < kDispatchesInBuffer; ++dispatch) {
                block[0] = dispatch;
                block[1] = buffer;
                kit::push(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, block);
                vkCmdDispatch(commands, 1, 1, 1);
            }
            kit::check(vkEndCommandBuffer(commands));
        }
    };
    std::vector<VkCommandBuffer> buffers(threadCount);
    for (VkCommandBuffer& commands : buffers) {
        commands = gpu.allocateCommands(VK_COMMAND_BUFFER_LEVEL_PRIMARY, gpu.makeCommandPool());
    }
    printStepTime(uint64_t{2} * kDispatchesInBuffer * buffersInThread, [&] {
        std::vector<std::jthread> threads;
        for (VkCommandBuffer commands : buffers) threads.emplace_back(recordAll, commands);
    });
}

// A step writes `changed` new bytes that do not compress into a mapping, and submits a copy of them to a
// buffer that is never mapped.
void upload(const kit::Program& program, VkDeviceSize mapped, VkDeviceSize changed) {
    const uint32_t submits = program.count("--count", 100);
    kit::Gpu gpu;
    const kit::Buffer staging = kit::makeBuffer(gpu, mapped, VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
    VkBuffer target = kit::makeUnboundBuffer(gpu, changed, VK_BUFFER_USAGE_TRANSFER_DST_BIT);
    VkMemoryRequirements needs;
    vkGetBufferMemoryRequirements(gpu.device, target, &needs);
    VkDeviceMemory memory = kit::allocateMemory(gpu, needs, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
    kit::check(vkBindBufferMemory(gpu.device, target, memory, 0));

    std::mt19937_64 random;
    std::vector<uint64_t> noise(changed / sizeof(uint64_t));
    for (uint64_t& word : noise) word = random();

    printStepTime(submits, [&] {
        for (uint32_t submit = 0; submit < submits; ++submit) {
            const VkBufferCopy region{random() % (mapped / changed) * changed, 0, changed};
            uint64_t* next = staging.as<uint64_t>() + region.srcOffset / sizeof(uint64_t);
            const uint64_t key = random();
            for (const uint64_t word : noise) *next++ = word ^ key;
            gpu.run([&](VkCommandBuffer commands) {
                vkCmdCopyBuffer(commands, staging.handle, target, 1, &region);
            });
        }
    });
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(
        argc, argv,
        {{"record", record},
         {"mapped", [](const kit::Program& program) { upload(program, 256 * kMebibyte, 4 * kKibibyte); }},
         {"stream", [](const kit::Program& program) { upload(program, 8 * kMebibyte, 8 * kMebibyte); }}});
}
