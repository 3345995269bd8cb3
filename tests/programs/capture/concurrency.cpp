// Many threads, instances, devices and processes.
#include <sys/wait.h>
#include <unistd.h>

#include <cstdlib>
#include <mutex>
#include <thread>

#include "tests/programs/capture/tools.hpp"

namespace scenarios {
namespace {

constexpr uint32_t kThreads = 4;
constexpr uint32_t kRounds = 20;
constexpr uint32_t kStepsInRound = 25;

void inThreads(const std::function<void(uint32_t)>& work) {
    std::thread threads[kThreads];
    for (uint32_t index = 0; index < kThreads; ++index) threads[index] = std::thread(work, index);
    for (std::thread& thread : threads) thread.join();
}

// One thread's share of a device. Word 0 ends as the sum of everything that it pushed and wrote.
struct Worker {
    explicit Worker(kit::Gpu& gpu)
        : buffer(kit::makeBuffer(gpu, 16)),
          adder(gpu, buffer.handle, buffer.handle),
          commands(gpu.allocateCommands(VK_COMMAND_BUFFER_LEVEL_PRIMARY, gpu.makeCommandPool())),
          fence(gpu.makeFence()) {}

    void work(const kit::Gpu& gpu, std::mutex& queueMutex, uint32_t addend) const {
        for (uint32_t round = 0; round < kRounds; ++round) {
            // The driver soon hands these handles to another thread.
            const VkSamplerCreateInfo info{VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO};
            VkSampler sampler = VK_NULL_HANDLE;
            check(vkCreateSampler(gpu.device, &info, nullptr, &sampler));
            kit::beginCommands(commands);
            for (uint32_t step = 0; step < kStepsInRound; ++step) adder.add(commands, {0, 0, addend});
            check(vkEndCommandBuffer(commands));
            vkDestroySampler(gpu.device, sampler, nullptr);

            *buffer.as<uint32_t>() += 1000;
            {
                const std::lock_guard lock(queueMutex);
                gpu.submit(commands, fence);
            }
            check(vkWaitForFences(gpu.device, 1, &fence, VK_TRUE, UINT64_MAX));
            check(vkResetFences(gpu.device, 1, &fence));
        }
    }

    kit::Buffer buffer;
    Adder adder;
    VkCommandBuffer commands;
    VkFence fence;
};

void threads(const Program& program) {
    kit::Gpu gpu;
    const Worker workers[kThreads] = {Worker(gpu), Worker(gpu), Worker(gpu), Worker(gpu)};
    std::mutex queueMutex;
    inThreads([&](uint32_t index) { workers[index].work(gpu, queueMutex, index + 1); });
    for (const Worker& worker : workers) program.report(worker.buffer.bytes);
}

// Each thread makes and destroys a device, on an instance of its own or on a shared one.
void devicesInThreads(const Program& program, VkInstance sharedInstance) {
    uint32_t results[kThreads][4] = {};
    inThreads([&](uint32_t index) {
        kit::Gpu gpu({.sharedInstance = sharedInstance});
        const Worker worker(gpu);
        std::mutex queueMutex;
        worker.work(gpu, queueMutex, index + 1);
        results[index][0] = *worker.buffer.as<uint32_t>();
    });
    program.report(std::as_bytes(std::span(results)));
}

// One command buffer passes from thread to thread, and each thread ends before the next begins.
void handOver(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer buffer = kit::makeBuffer(gpu, 16);
    const Adder adder(gpu, buffer.handle, buffer.handle);
    gpu.run([&](VkCommandBuffer commands) {
        for (uint32_t word = 0; word < 3; ++word)
            std::thread(adder.adding({word, word + 1, 1}), commands).join();
    });
    program.report(buffer.bytes);
}

// One thread waits for a value before the other has even submitted the work that sets it.
void waitBeforeSignal(const Program& program) {
    kit::Gpu gpu(withVulkan12());
    const kit::Buffer buffer = kit::makeBuffer(gpu, 16);
    const Adder adder(gpu, buffer.handle, buffer.handle);
    const Timeline timeline(gpu);
    std::thread waiter([&] { timeline.wait(1); });
    usleep(50'000);
    timeline.submit(gpu.record(adder.adding({1, 0, 42})), 0, 1);
    waiter.join();
    program.report(buffer.bytes);
}

// The loader unloads the layer between them.
void instancesInTurn(const Program& program) {
    for (uint32_t addend = 1; addend <= 3; ++addend) {
        kit::Gpu gpu;
        addOnce(gpu, program, addend);
    }
}

// The parent computes 1 before the fork and 3 after the child has ended.
void forking(const Program& program, kit::Body inChild) {
    kit::Gpu gpu;
    addOnce(gpu, program, 1);
    const pid_t child = fork();
    if (child == 0) {
        inChild(program);
        std::exit(0);  // runs the exit handlers that the parent registered
    }
    int status = -1;
    require(waitpid(child, &status, 0) == child && status == 0, "the child failed");
    addOnce(gpu, program, 3);
}

void forkVulkanChild(const Program& program) {
    forking(program, [](const Program& inherited) {
        {
            kit::Gpu gpu;
            addOnce(gpu, inherited, 2);
        }
        _exit(0);  // the driver's exit handlers would join threads that only the parent has
    });
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(
        argc, argv,
        {{"threads", threads},
         {"instances", [](const Program& program) { devicesInThreads(program, VK_NULL_HANDLE); }},
         {"devices", [](const Program& program) { devicesInThreads(program, kit::Gpu().instance); }},
         {"hand_over", handOver},
         {"wait_before_signal", waitBeforeSignal},
         {"instances_in_turn", instancesInTurn},
         {"fork_idle_child", [](const Program& program) { forking(program, [](const Program&) {}); }},
         {"fork_vulkan_child", forkVulkanChild}});
}
