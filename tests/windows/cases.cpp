// What is different on Windows: threads, and the ways in which a process ends. Each case that uses Vulkan
// first has the device copy four words of 42 that the program wrote into mapped memory.
#include <windows.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <latch>
#include <thread>

#include "samples/kit/kit.hpp"

namespace {

constexpr int kThreads = 4;

void copyWords(kit::Gpu& gpu) {
    const kit::Buffer source = kit::makeBuffer(gpu, 16);
    const kit::Buffer target = kit::makeBuffer(gpu, 16);
    std::fill_n(source.as<uint32_t>(), 4, 42);
    gpu.run([&](VkCommandBuffer commands) {
        const VkBufferCopy whole{0, 0, 16};
        vkCmdCopyBuffer(commands, source.handle, target.handle, 1, &whole);
    });
}

VkCommandBuffer begunInOwnPool(kit::Gpu& gpu) {
    VkCommandBuffer commands = gpu.allocateCommands(VK_COMMAND_BUFFER_LEVEL_PRIMARY, gpu.makeCommandPool());
    kit::beginCommands(commands);
    return commands;
}

// The last call is in a command buffer that is never ended.
template <void (*End)()>
void halfRecorded(const kit::Program& /*program*/) {
    kit::Gpu gpu;
    copyWords(gpu);
    vkCmdSetLineWidth(begunInOwnPool(gpu), 1);
    End();
}

void terminate() {
    TerminateProcess(GetCurrentProcess(), 7);
}

void crash() {
    SetErrorMode(SEM_NOGPFAULTERRORBOX);
    RaiseException(EXCEPTION_ACCESS_VIOLATION, 0, 0, nullptr);
}

void leave() {
    std::exit(7);
}

void waitToBeKilled() {
    std::puts("ready");
    std::fflush(stdout);
    Sleep(INFINITE);
}

// Each of `rounds` sets a line width and asks about a fence.
void recordRounds(const kit::Gpu& gpu, VkCommandBuffer commands, VkFence fence, int rounds) {
    for (int round = 0; round < rounds; ++round) {
        vkCmdSetLineWidth(commands, 1);
        vkGetFenceStatus(gpu.device, fence);
    }
}

// Threads that end before the process does. The second instance comes after the loader has let the layer go.
void threads(const kit::Program& /*program*/) {
    for (int instance = 0; instance < 2; ++instance) {
        kit::Gpu gpu;
        copyWords(gpu);
        std::vector<std::jthread> workers;
        for (int thread = 0; thread < kThreads; ++thread) {
            workers.emplace_back(recordRounds, std::cref(gpu), begunInOwnPool(gpu), gpu.makeFence(), 100);
        }
    }
}

// Windows kills the threads wherever they are, with the layer's locks held, before the layer hears of the
// exit.
void exitWhileBusy(const kit::Program& /*program*/) {
    kit::Gpu gpu;
    copyWords(gpu);
    std::latch started(kThreads);
    for (int thread = 0; thread < kThreads; ++thread) {
        std::thread([&, fence = gpu.makeFence()] {
            vkGetFenceStatus(gpu.device, fence);
            started.count_down();
            for (;;) vkGetFenceStatus(gpu.device, fence);
        }).detach();
    }
    started.wait();
    leave();
}

// Prints the word after --word, as the C runtime gives it.
void echo(const kit::Program& program) {
    std::printf("[%s]", program.text("--word"));
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv,
                    {{"terminate", halfRecorded<terminate>},
                     {"crash", halfRecorded<crash>},
                     {"exit", halfRecorded<leave>},
                     {"wait_to_be_killed", halfRecorded<waitToBeKilled>},
                     {"threads", threads},
                     {"exit_while_busy", exitWhileBusy},
                     {"echo", echo}});
}
