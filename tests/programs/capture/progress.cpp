// Less usual ways in which a program learns of the device's progress, or gets ahead of it. Each scenario
// checks its own result.
#include <unistd.h>

#include <cstdint>

#include "shaders/indirect.comp.h"
#include "tests/programs/capture/tools.hpp"

namespace scenarios {
namespace {

constexpr VkPipelineStageFlags kAllCommands = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;

kit::Buffer makeUnmapped(kit::Gpu& gpu, VkDeviceSize size, VkMemoryPropertyFlags properties) {
    VkBuffer buffer = kit::makeUnboundBuffer(gpu, size);
    VkMemoryRequirements needs{};
    vkGetBufferMemoryRequirements(gpu.device, buffer, &needs);
    VkDeviceMemory memory = kit::allocateMemory(gpu, needs, properties);
    check(vkBindBufferMemory(gpu.device, buffer, memory, 0));
    return {buffer, memory};
}

uint32_t* mapWords(const kit::Gpu& gpu, VkDeviceMemory memory) {
    void* first = nullptr;
    check(vkMapMemory(gpu.device, memory, 0, VK_WHOLE_SIZE, 0, &first));
    return static_cast<uint32_t*>(first);
}

kit::Gpu::Recorder filling(VkBuffer buffer, uint32_t value, VkDeviceSize size = 4) {
    return [=](VkCommandBuffer commands) {
        vkCmdFillBuffer(commands, buffer, 0, size, value);
        kit::fullBarrier(commands);
    };
}

kit::Gpu::Recorder copyingWord(VkBuffer from, VkBuffer to) {
    return [=](VkCommandBuffer commands) {
        const VkBufferCopy word{0, 0, 4};
        vkCmdCopyBuffer(commands, from, to, 1, &word);
        kit::fullBarrier(commands);
    };
}

void awaitEvent(const kit::Gpu& gpu, VkEvent event, VkResult status) {
    while (vkGetEventStatus(gpu.device, event) != status) usleep(10);
}

// The program stores a zero in video memory that it first maps while a shader may be writing it.
void lateMap(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer host = kit::makeBuffer(gpu, 16);
    const kit::Buffer video =
        makeUnmapped(gpu, kPage, kit::kHostMemory | VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
    const Adder there(gpu, host.handle, video.handle);
    const Adder back(gpu, video.handle, host.handle);
    gpu.submit(gpu.record(there.adding({0, 0, 7})));
    mapWords(gpu, video.memory)[512] = 0;
    gpu.run(back.adding({512, 0, 42}));
    require(*host.as<uint32_t>() == 42, "a zero was lost");
    program.report(host.bytes);
}

// Blocked work follows the address of a buffer that is made only later.
void lateBuffer(const Program& program) {
    kit::Gpu gpu(withVulkan12());
    const kit::Buffer link = kit::makeBuffer(gpu, sizeof(VkDeviceAddress), kAddressable);
    VkPipelineLayout layout =
        kit::makeLayout(gpu, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof(VkDeviceAddress)}});
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, indirect_comp);
    const Timeline timeline(gpu);
    const auto follow = [&](VkCommandBuffer commands) {
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        kit::push(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, kit::addressOf(gpu, link));
        vkCmdDispatch(commands, 1, 1, 1);
    };
    timeline.submit(gpu.record(follow), 1, 2);
    const kit::Buffer target = kit::makeBuffer(gpu, 16, kAddressable);
    *target.as<uint32_t>() = 41;
    *link.as<VkDeviceAddress>() = kit::addressOf(gpu, target);
    timeline.signal(1);
    check(timeline.wait(2));
    require(target.as<uint32_t>()[1] == 42, "the later buffer was not followed");
    program.report(target.bytes);
}

// The two events that a batch waits for are never set at one time.
void eventsInTurn(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer result = kit::makeBuffer(gpu, 16);
    VkEvent first = makeEvent(gpu);
    VkEvent passed = makeEvent(gpu);
    VkEvent second = makeEvent(gpu);
    VkFence fence = gpu.makeFence();
    const auto steps = [&](VkCommandBuffer commands) {
        awaitHost(commands, first);
        vkCmdSetEvent(commands, passed, kAllCommands);
        awaitHost(commands, second);
        filling(result.handle, 42)(commands);
    };
    gpu.submit(gpu.record(steps), fence);
    check(vkSetEvent(gpu.device, first));
    awaitEvent(gpu, passed, VK_EVENT_SET);
    check(vkResetEvent(gpu.device, first));
    check(vkSetEvent(gpu.device, second));
    check(vkWaitForFences(gpu.device, 1, &fence, VK_TRUE, UINT64_MAX));
    require(*result.as<uint32_t>() == 42, "the result did not arrive");
    program.report(result.bytes);
}

void resetEvent(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer result = kit::makeBuffer(gpu, 16);
    VkEvent busy = makeEvent(gpu);
    for (uint32_t round = 1; round <= 42; ++round) {
        check(vkSetEvent(gpu.device, busy));
        gpu.submit(gpu.record([&](VkCommandBuffer commands) {
            filling(result.handle, round)(commands);
            vkCmdResetEvent(commands, busy, kAllCommands);
        }));
        awaitEvent(gpu, busy, VK_EVENT_RESET);
        require(*result.as<uint32_t>() == round, "the result did not arrive");
        check(vkQueueWaitIdle(gpu.queue));
    }
    program.report(result.bytes);
}

// Once a flag says that slow work has read its input, the program writes the next.
void reusedInput(const Program& program) {
    constexpr VkDeviceSize kLarge = 32 << 20;
    kit::Gpu gpu;
    const kit::Buffer large = makeUnmapped(gpu, kLarge, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
    const kit::Buffer input = kit::makeBuffer(gpu, 16);
    const kit::Buffer flag = kit::makeBuffer(gpu, 16);
    const kit::Buffer results[] = {kit::makeBuffer(gpu, 16), kit::makeBuffer(gpu, 16)};
    *input.as<uint32_t>() = 41;
    gpu.submit(gpu.record([&](VkCommandBuffer commands) {
        for (uint32_t value = 0; value < 3; ++value) filling(large.handle, value, kLarge)(commands);
        copyingWord(input.handle, results[0].handle)(commands);
        filling(flag.handle, 1)(commands);
    }));
    awaitWord(*flag.as<uint32_t>(), 1);
    *input.as<uint32_t>() = 42;
    gpu.run(copyingWord(input.handle, results[1].handle));
    require(*results[0].as<uint32_t>() == 41, "the input was written too soon");
    program.report(results[1].bytes);
}

// The program spins on one of several flags.
void flagInArray(const Program& program) {
    constexpr uint32_t kWords = 16384;
    kit::Gpu gpu;
    const kit::Buffer flags = kit::makeBuffer(gpu, 64);
    const kit::Buffer data = kit::makeBuffer(gpu, kWords * sizeof(uint32_t));
    for (uint32_t round = 1; round <= 42; ++round) {
        gpu.submit(gpu.record([&](VkCommandBuffer commands) {
            filling(data.handle, round, VK_WHOLE_SIZE)(commands);
            filling(flags.handle, round, VK_WHOLE_SIZE)(commands);
        }));
        while (flags.as<volatile uint32_t>()[8] != round) {
        }
        require(data.as<volatile uint32_t>()[kWords - 1] == round, "a flag came before its data");
        check(vkQueueWaitIdle(gpu.queue));
    }
    program.report(flags.bytes);
}

// Memory that held an image is first mapped while a buffer there is being filled.
void afterImage(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer result = kit::makeBuffer(gpu, 16);
    const kit::Buffer reused = makeUnmapped(gpu, 16 * kPage, kit::kHostMemory);
    const size_t kept = gpu.ownedCount();
    VkImage image = gpu.create(vkCreateImage, vkDestroyImage,
                               {VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                                nullptr,
                                0,
                                VK_IMAGE_TYPE_2D,
                                VK_FORMAT_R8G8B8A8_UNORM,
                                {4, 4, 1},
                                1,
                                1,
                                VK_SAMPLE_COUNT_1_BIT,
                                VK_IMAGE_TILING_OPTIMAL,
                                VK_IMAGE_USAGE_SAMPLED_BIT});
    check(vkBindImageMemory(gpu.device, image, reused.memory, 0));
    gpu.destroyAllBut(kept);
    gpu.submit(gpu.record(filling(reused.handle, 42)));
    usleep(50'000);
    mapWords(gpu, reused.memory);
    gpu.run(copyingWord(reused.handle, result.handle));
    require(*result.as<uint32_t>() == 42, "the fill was overwritten");
    program.report(result.bytes);
}

// The program waits for the first of very many values.
void earlyValue(const Program& program) {
    kit::Gpu gpu(withVulkan12());
    const kit::Buffer result = kit::makeBuffer(gpu, 16);
    const Timeline timeline(gpu);
    timeline.submit(gpu.record(filling(result.handle, 42, 16)), 1, 2);
    VkCommandBuffer nothing = gpu.record([](VkCommandBuffer) {});
    for (uint64_t value = 2; value < 1100; ++value) timeline.submit(nothing, value, value + 1);
    timeline.signal(1);
    check(timeline.wait(2));
    require(*result.as<uint32_t>() == 42, "the result did not arrive");
    check(vkQueueWaitIdle(gpu.queue));
    program.report(result.bytes);
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(argc, argv,
                    {{"late_map", lateMap},
                     {"late_buffer", lateBuffer},
                     {"events_in_turn", eventsInTurn},
                     {"reset_event", resetEvent},
                     {"reused_input", reusedInput},
                     {"flag_in_array", flagInArray},
                     {"after_image", afterImage},
                     {"early_value", earlyValue}});
}
