// The program learns that work is done by polling. Each round, slow work ends by copying the input word to
// the round's own output word; as soon as the poll succeeds, the host overwrites the input. The result is
// 10, 11, 12, and a replay that runs ahead of a poll gets later numbers.
#include <unistd.h>

#include "tests/programs/capture/tools.hpp"

namespace scenarios {
namespace {

constexpr uint32_t kRounds = 3;

struct Rounds {
    kit::Gpu gpu{withVulkan12()};
    kit::Buffer input = kit::makeBuffer(gpu, 16);
    kit::Buffer output = kit::makeBuffer(gpu, kRounds * sizeof(uint32_t));
    kit::Image ballast = kit::makeImage(gpu, {1024, 1024}, VK_FORMAT_R8G8B8A8_UNORM,
                                        VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT);
    Adder adder{gpu, input.handle, output.handle};

    // `start` ends the round's commands in its own way, and submits them.
    void play(const Program& program, const std::function<void(uint32_t, const kit::Gpu::Recorder&)>& start,
              const std::function<bool(uint32_t)>& isDone) const {
        for (uint32_t round = 0; round < kRounds; ++round) {
            *input.as<uint32_t>() = 10 + round;
            start(round, [&](VkCommandBuffer commands) {
                kit::transition(commands, ballast.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
                for (int pass = 0; pass < 24; ++pass) clearImage(commands, ballast, {{0.5f, 0, 0, 1}});
                adder.add(commands, {0, round, 0});
            });
            while (!isDone(round)) usleep(200);
        }
        check(vkDeviceWaitIdle(gpu.device));
        program.report(output.bytes);
    }
};

using FencePoll = VkResult (*)(VkDevice device, VkFence fence, VkFence neverSignalled);

void pollFence(const Program& program, FencePoll poll) {
    Rounds rounds;
    VkFence fence = rounds.gpu.makeFence();
    VkFence neverSignalled = rounds.gpu.makeFence();
    rounds.play(
        program,
        [&](uint32_t, const kit::Gpu::Recorder& work) {
            check(vkResetFences(rounds.gpu.device, 1, &fence));
            rounds.gpu.submit(rounds.gpu.record(work), fence);
        },
        [&](uint32_t) { return poll(rounds.gpu.device, fence, neverSignalled) == VK_SUCCESS; });
}

void fenceStatus(const Program& program) {
    pollFence(program,
              [](VkDevice device, VkFence fence, VkFence) { return vkGetFenceStatus(device, fence); });
}

void fenceTimeout(const Program& program) {
    pollFence(program, [](VkDevice device, VkFence fence, VkFence) {
        return vkWaitForFences(device, 1, &fence, VK_TRUE, 0);
    });
}

void anyFence(const Program& program) {
    pollFence(program, [](VkDevice device, VkFence fence, VkFence neverSignalled) {
        const VkFence both[] = {neverSignalled, fence};
        return vkWaitForFences(device, 2, both, VK_FALSE, 0);
    });
}

void pollTimeline(const Program& program, bool (*reached)(const Timeline&, uint64_t)) {
    Rounds rounds;
    const Timeline timeline(rounds.gpu);
    rounds.play(
        program,
        [&](uint32_t round, const kit::Gpu::Recorder& work) {
            timeline.submit(rounds.gpu.record(work), round, round + 1);
        },
        [&](uint32_t round) { return reached(timeline, round + 1); });
}

void timelineValue(const Program& program) {
    pollTimeline(program, [](const Timeline& timeline, uint64_t value) { return timeline.value() >= value; });
}

void timelineTimeout(const Program& program) {
    pollTimeline(program, [](const Timeline& timeline, uint64_t value) {
        return timeline.wait(value, 0) == VK_SUCCESS;
    });
}

void event(const Program& program) {
    Rounds rounds;
    VkEvent events[kRounds];
    for (VkEvent& each : events) each = makeEvent(rounds.gpu);
    rounds.play(
        program,
        [&](uint32_t round, const kit::Gpu::Recorder& work) {
            rounds.gpu.submit(rounds.gpu.record([&](VkCommandBuffer commands) {
                work(commands);
                vkCmdSetEvent(commands, events[round], VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
            }));
        },
        [&](uint32_t round) { return vkGetEventStatus(rounds.gpu.device, events[round]) == VK_EVENT_SET; });
}

VkQueryPool makeTimestamps(kit::Gpu& gpu) {
    VkQueryPool pool =
        gpu.create(vkCreateQueryPool, vkDestroyQueryPool,
                   {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, VK_QUERY_TYPE_TIMESTAMP, kRounds});
    vkResetQueryPool(gpu.device, pool, 0, kRounds);
    return pool;
}

VkResult pollQuery(const kit::Gpu& gpu, VkQueryPool pool, uint32_t query) {
    uint64_t time = 0;
    return vkGetQueryPoolResults(gpu.device, pool, query, 1, sizeof time, &time, sizeof time,
                                 VK_QUERY_RESULT_64_BIT);
}

void query(const Program& program) {
    Rounds rounds;
    VkQueryPool pool = makeTimestamps(rounds.gpu);
    rounds.play(
        program,
        [&](uint32_t round, const kit::Gpu::Recorder& work) {
            rounds.gpu.submit(rounds.gpu.record([&](VkCommandBuffer commands) {
                work(commands);
                vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, pool, round);
            }));
        },
        [&](uint32_t round) { return pollQuery(rounds.gpu, pool, round) == VK_SUCCESS; });
}

// The output is mapped only once its event is set. With --apart, a submission of its own sets the event.
void mapOnDemand(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer output = kit::makeBuffer(gpu, sizeof(uint32_t));
    for (uint32_t round = 0; round < kRounds; ++round) {
        vkUnmapMemory(gpu.device, output.memory);
        VkEvent done = makeEvent(gpu);
        const auto fill = [&](VkCommandBuffer commands) {
            vkCmdFillBuffer(commands, output.handle, 0, sizeof(uint32_t), 10 + round);
            kit::fullBarrier(commands);
        };
        if (program.has("--apart")) gpu.submit(gpu.record(fill));
        gpu.submit(gpu.record([&](VkCommandBuffer commands) {
            if (!program.has("--apart")) fill(commands);
            vkCmdSetEvent(commands, done, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
        }));
        while (vkGetEventStatus(gpu.device, done) != VK_EVENT_SET) usleep(200);
        void* mapped = nullptr;
        check(vkMapMemory(gpu.device, output.memory, 0, VK_WHOLE_SIZE, 0, &mapped));
        program.report({static_cast<std::byte*>(mapped), sizeof(uint32_t)});
    }
    check(vkDeviceWaitIdle(gpu.device));
}

// A timestamp reaches the host by way of two buffers.
void copiedTimestamp(const Program& program) {
    kit::Gpu gpu(withVulkan12());
    VkQueryPool pool = makeTimestamps(gpu);
    const kit::Buffer resolved = kit::makeBuffer(gpu, sizeof(uint64_t));
    const kit::Buffer read = kit::makeBuffer(gpu, sizeof(uint64_t));
    gpu.run([&](VkCommandBuffer commands) {
        vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, pool, 0);
        vkCmdCopyQueryPoolResults(commands, pool, 0, 1, resolved.handle, 0, sizeof(uint64_t),
                                  VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT);
        kit::fullBarrier(commands);
        const VkBufferCopy whole{0, 0, sizeof(uint64_t)};
        vkCmdCopyBuffer(commands, resolved.handle, read.handle, 1, &whole);
    });
    addOnce(gpu, program, 42);
}

// Polls and timed waits for what never comes.
void inVain(const Program& program) {
    constexpr uint64_t kMillisecond = 1'000'000;
    kit::Gpu gpu(withVulkan12());
    VkFence fence = gpu.makeFence();
    require(vkGetFenceStatus(gpu.device, fence) == VK_NOT_READY, "the fence is signalled");
    require(vkWaitForFences(gpu.device, 1, &fence, VK_TRUE, kMillisecond) == VK_TIMEOUT, "the fence came");
    require(Timeline(gpu).wait(1, kMillisecond) == VK_TIMEOUT, "the semaphore came");
    require(vkGetEventStatus(gpu.device, makeEvent(gpu)) == VK_EVENT_RESET, "the event is set");
    require(pollQuery(gpu, makeTimestamps(gpu), 0) == VK_NOT_READY, "the query is ready");
    addOnce(gpu, program, 42);
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(argc, argv,
                    {{"fence_status", fenceStatus},
                     {"fence_timeout", fenceTimeout},
                     {"any_fence", anyFence},
                     {"timeline_value", timelineValue},
                     {"timeline_timeout", timelineTimeout},
                     {"event", event},
                     {"query", query},
                     {"map_on_demand", mapOnDemand},
                     {"copied_timestamp", copiedTimestamp},
                     {"in_vain", inVain}});
}
