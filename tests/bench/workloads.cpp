// The workloads of the benchmark. Each prints the nanoseconds that one step of its loop took, by the clock
// and in the processor time of all threads.
#include <algorithm>
#include <cstdio>
#include <random>
#include <set>
#include <thread>

#include "samples/kit/kit.hpp"
#include "shaders/pick.comp.h"
#include "shaders/sum.comp.h"
#include "tests/bench/step_time.hpp"

namespace {

constexpr uint32_t kDispatchesInBuffer = 5000;
constexpr uint32_t kPlaces = 2000;
constexpr VkDeviceSize kKibibyte = 1024;
constexpr VkDeviceSize kMebibyte = 1024 * kKibibyte;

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
    printStepTime(uint64_t{2} * kDispatchesInBuffer * buffersInThread, threadCount, [&] {
        std::vector<std::jthread> threads;
        for (VkCommandBuffer commands : buffers) threads.emplace_back(recordAll, commands);
    });
}

// The same command buffers, each submitted as a frame. A step is the median frame, without its wait.
void submitted(const kit::Program& program) {
    kit::Gpu gpu;
    const kit::DescriptorSet set = kit::makeStorageSet(gpu, {kit::makeBuffer(gpu, 16).handle});
    VkPipelineLayout layout = kit::makeLayout(gpu, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, 64}}, set.layout);
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, sum_comp);
    VkCommandBuffer commands = gpu.allocateCommands();

    std::vector<double> nanoseconds;
    uint32_t block[16] = {};
    for (uint32_t frame = 0; frame < program.count("--count", 10); ++frame) {
        const auto start = std::chrono::steady_clock::now();
        kit::beginCommands(commands);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout);
        for (uint32_t dispatch = 0; dispatch < kDispatchesInBuffer; ++dispatch) {
            block[0] = dispatch;
            block[1] = frame;
            kit::push(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, block);
            vkCmdDispatch(commands, 1, 1, 1);
        }
        kit::check(vkEndCommandBuffer(commands));
        gpu.submit(commands);
        nanoseconds.push_back(
            std::chrono::duration<double, std::nano>(std::chrono::steady_clock::now() - start).count());
        kit::check(vkQueueWaitIdle(gpu.queue));
    }
    std::ranges::sort(nanoseconds);
    std::printf("step_ns %f\n", nanoseconds.at(nanoseconds.size() / 2));
}

VkBuffer makeUnmappedBuffer(kit::Gpu& gpu, VkDeviceSize size, VkBufferUsageFlags usage) {
    VkBuffer buffer = kit::makeUnboundBuffer(gpu, size, usage);
    VkMemoryRequirements needs;
    vkGetBufferMemoryRequirements(gpu.device, buffer, &needs);
    VkDeviceMemory memory = kit::allocateMemory(gpu, needs, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
    kit::check(vkBindBufferMemory(gpu.device, buffer, memory, 0));
    return buffer;
}

using Use = std::function<void(VkCommandBuffer commands, size_t mapping, VkDeviceSize offset)>;

// A step writes `changed` new bytes that do not compress into one of the equal mappings, and submits a use of
// them. The steps go round kPlaces random places, so that a longer run has no more pages in use.
void changeAndSubmit(const kit::Program& program, const kit::Gpu& gpu,
                     const std::vector<kit::Buffer>& mappings, VkDeviceSize changed, const Use& use) {
    const uint32_t submits = program.count("--count", 100);
    std::mt19937_64 random;
    std::vector<uint64_t> noise(changed / sizeof(uint64_t));
    for (uint64_t& word : noise) word = random();
    std::vector<std::pair<size_t, VkDeviceSize>> places(std::min(submits, kPlaces));
    for (auto& [mapping, offset] : places) {
        mapping = random() % mappings.size();
        offset = random() % (mappings[mapping].bytes.size() / changed) * changed;
    }
    std::printf("bytes_in_use %f\n",
                static_cast<double>(std::set(places.begin(), places.end()).size() * changed));

    printStepTime(submits, 1, [&] {
        for (uint32_t submit = 0; submit < submits; ++submit) {
            const auto place = places[submit % places.size()];
            uint64_t* next = mappings[place.first].as<uint64_t>() + place.second / sizeof(uint64_t);
            const uint64_t key = random();
            for (const uint64_t word : noise) *next++ = word ^ key;
            gpu.run([&](VkCommandBuffer commands) { use(commands, place.first, place.second); });
        }
    });
}

// The changed bytes are copied to a buffer that is never mapped.
void upload(const kit::Program& program, VkDeviceSize mapped, VkDeviceSize changed) {
    kit::Gpu gpu;
    const kit::Buffer staging = kit::makeBuffer(gpu, mapped, VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
    VkBuffer target = makeUnmappedBuffer(gpu, changed, VK_BUFFER_USAGE_TRANSFER_DST_BIT);
    changeAndSubmit(program, gpu, {staging}, changed,
                    [&](VkCommandBuffer commands, size_t, VkDeviceSize offset) {
                        const VkBufferCopy region{offset, 0, changed};
                        vkCmdCopyBuffer(commands, staging.handle, target, 1, &region);
                    });
}

// A shader has all 256 MiB bound, so nothing in the commands says which bytes matter. They are two buffers,
// since 128 MiB is the most that every driver can bind as one.
void bound(const kit::Program& program) {
    kit::Gpu gpu;
    constexpr VkBufferUsageFlags kUsage = VK_BUFFER_USAGE_STORAGE_BUFFER_BIT;
    const std::vector halves{kit::makeBuffer(gpu, 128 * kMebibyte, kUsage),
                             kit::makeBuffer(gpu, 128 * kMebibyte, kUsage)};
    const kit::DescriptorSet set =
        kit::makeStorageSet(gpu, {halves[0].handle, halves[1].handle, makeUnmappedBuffer(gpu, 4, kUsage)});
    VkPipelineLayout layout = kit::makeLayout(gpu, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, 4}}, set.layout);
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, pick_comp);
    changeAndSubmit(program, gpu, halves, 4 * kKibibyte,
                    [&](VkCommandBuffer commands, size_t, VkDeviceSize offset) {
                        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
                        set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout);
                        kit::push(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0,
                                  static_cast<uint32_t>(offset / sizeof(uint32_t)));
                        vkCmdDispatch(commands, 1, 1, 1);
                    });
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(
        argc, argv,
        {{"record", record},
         {"submitted", submitted},
         {"bound", bound},
         {"mapped", [](const kit::Program& program) { upload(program, 256 * kMebibyte, 4 * kKibibyte); }},
         {"stream", [](const kit::Program& program) { upload(program, 8 * kMebibyte, 8 * kMebibyte); }}});
}
