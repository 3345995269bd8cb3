// Programs that end badly. Each first completes one dispatch, whose result is 42, then records --pushes more
// pushes and dispatches into a command buffer that it never ends.
#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#include <cstdlib>

#include "tests/programs/capture/tools.hpp"

namespace scenarios {
namespace {

bool allocatorCrashes = false;

// The driver calls this, so the crash is inside a Vulkan call with valid arguments.
constexpr VkAllocationCallbacks kAllocator{
    .pfnAllocation =
        [](void*, size_t size, size_t alignment, VkSystemAllocationScope) {
            if (allocatorCrashes) raise(SIGSEGV);
            return std::aligned_alloc(alignment, (size + alignment - 1) / alignment * alignment);
        },
    .pfnReallocation = [](void*, void* old, size_t size, size_t,
                          VkSystemAllocationScope) { return std::realloc(old, size); },
    .pfnFree = [](void*, void* memory) { std::free(memory); }};

struct HalfRecorded {
    explicit HalfRecorded(const Program& program) {
        const rlimit noCoreFile{};
        setrlimit(RLIMIT_CORE, &noCoreFile);
        gpu.run(adder.adding({1, 0, 42}));
        program.report(buffer.bytes);

        const VkCommandPoolCreateInfo info{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr, 0,
                                           gpu.queueFamily};
        VkCommandPool pool = VK_NULL_HANDLE;
        check(vkCreateCommandPool(gpu.device, &info, &kAllocator, &pool));
        commands = gpu.allocateCommands(VK_COMMAND_BUFFER_LEVEL_PRIMARY, pool);
        kit::beginCommands(commands);
        adder.bind(commands);
        const uint32_t pushes = program.count("--pushes", 10);
        for (uint32_t push = 0; push < pushes; ++push) {
            kit::push(commands, adder.layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, Step{1, 0, push});
            vkCmdDispatch(commands, 1, 1, 1);
        }
        vkCmdSetLineWidth(commands, 1);
    }

    kit::Gpu gpu;
    kit::Buffer buffer = kit::makeBuffer(gpu, 16);
    Adder adder{gpu, buffer.handle, buffer.handle};
    VkCommandBuffer commands = VK_NULL_HANDLE;
};

template <int Signal>
void bySignal(const Program& program) {
    const HalfRecorded state(program);
    raise(Signal);
}

template <void (*Exit)(int)>
void byExit(const Program& program) {
    const HalfRecorded state(program);
    Exit(7);
}

void inCreation(const Program& program) {
    const HalfRecorded state(program);
    allocatorCrashes = true;
    const VkSamplerCreateInfo info{VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO};
    VkSampler sampler = VK_NULL_HANDLE;
    vkCreateSampler(state.gpu.device, &info, &kAllocator, &sampler);
}

void inCommand(const Program& program) {
    const HalfRecorded state(program);
    allocatorCrashes = true;
    vkCmdDispatch(state.commands, 3, 2, 1);
}

// A watchdog ends a wait that would never return.
void inWait(const Program& program) {
    HalfRecorded state(program);
    VkFence neverSignalled = state.gpu.makeFence();
    alarm(1);
    vkWaitForFences(state.gpu.device, 1, &neverSignalled, VK_TRUE, UINT64_MAX);
}

// The handler runs inside the layer, which may be holding a lock.
void exitInWait(const Program& program) {
    signal(SIGALRM, [](int) { std::exit(7); });
    inWait(program);
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(argc, argv,
                    {{"sigkill", bySignal<SIGKILL>},
                     {"sigsegv", bySignal<SIGSEGV>},
                     {"_exit", byExit<_exit>},
                     {"exit", byExit<std::exit>},
                     {"in_creation", inCreation},
                     {"in_command", inCommand},
                     {"in_wait", inWait},
                     {"exit_in_wait", exitInWait}});
}
