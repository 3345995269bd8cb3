// Ways in which the host's bytes get to the device. Most scenarios write 41 somewhere in `input`, after a
// first submission has come and gone, and have a dispatch put that word plus one in word 0 of `output`.
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>

#include "tests/programs/capture/tools.hpp"

namespace scenarios {
namespace {

constexpr VkDeviceSize kInputSize = 16 * kPage;
constexpr uint32_t kWord = 5 * kPage / 4 + 3;
constexpr uint32_t kValue = 41;

struct Transfer {
    explicit Transfer(kit::Gpu& owner) : Transfer(owner, kit::makeBuffer(owner, kInputSize)) {}
    Transfer(kit::Gpu& owner, const kit::Buffer& source)
        : gpu(owner),
          input(source),
          output(kit::makeBuffer(owner, 16)),
          adder(owner, input.handle, output.handle) {
        gpu.run(reading());
    }

    kit::Gpu::Recorder reading() const { return adder.adding({kWord, 0, 1}); }
    void write() const { input.as<uint32_t>()[kWord] = kValue; }

    void readAndReport(const Program& program) const {
        gpu.run(reading());
        program.report(output.bytes);
    }

    kit::Gpu& gpu;
    kit::Buffer input;
    kit::Buffer output;
    Adder adder;
};

void afterRecording(const Program& program) {
    kit::Gpu gpu;
    const Transfer transfer(gpu);
    VkCommandBuffer commands = gpu.record(transfer.reading());
    gpu.submitAndWait(commands);
    transfer.write();
    gpu.submitAndWait(commands);
    program.report(transfer.output.bytes);
}

void flush(const Program& program) {
    kit::Gpu gpu;
    const Transfer transfer(gpu);
    transfer.write();
    const VkMappedMemoryRange range{VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, transfer.input.memory,
                                    5 * kPage, kPage};
    check(vkFlushMappedMemoryRanges(gpu.device, 1, &range));
    transfer.readAndReport(program);
}

// The mapping starts in the middle of a page, and is gone by the submission.
void unmap(const Program& program) {
    kit::Gpu gpu;
    const Transfer transfer(gpu);
    vkUnmapMemory(gpu.device, transfer.input.memory);
    void* mapped = nullptr;
    check(vkMapMemory(gpu.device, transfer.input.memory, VkDeviceSize{kWord - 1} * 4, 64, 0, &mapped));
    static_cast<uint32_t*>(mapped)[1] = kValue;
    vkUnmapMemory(gpu.device, transfer.input.memory);
    transfer.readAndReport(program);
}

void semaphore(const Program& program) {
    kit::Gpu gpu(withVulkan12());
    const Transfer transfer(gpu);
    const Timeline timeline(gpu);
    timeline.submit(gpu.record(transfer.reading()), 1, 2);
    transfer.write();
    timeline.signal(1);
    timeline.wait(2);
    program.report(transfer.output.bytes);
}

void event(const Program& program) {
    kit::Gpu gpu;
    const Transfer transfer(gpu);
    VkEvent written = makeEvent(gpu);
    gpu.submit(gpu.record([&](VkCommandBuffer commands) {
        awaitHost(commands, written);
        transfer.reading()(commands);
    }));
    transfer.write();
    check(vkSetEvent(gpu.device, written));
    check(vkQueueWaitIdle(gpu.queue));
    program.report(transfer.output.bytes);
}

alignas(kInputSize) std::byte hostMemory[kInputSize];

kit::Buffer importHostMemory(kit::Gpu& gpu) {
    constexpr auto kHandleType = VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT;
    VkMemoryHostPointerPropertiesEXT properties{VK_STRUCTURE_TYPE_MEMORY_HOST_POINTER_PROPERTIES_EXT};
    check(
        KIT_LOAD(gpu, vkGetMemoryHostPointerPropertiesEXT)(gpu.device, kHandleType, hostMemory, &properties));
    const VkImportMemoryHostPointerInfoEXT import{VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT,
                                                  nullptr, kHandleType, hostMemory};
    const VkExternalMemoryBufferCreateInfo external{VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO,
                                                    nullptr, kHandleType};
    const kit::Buffer input{
        kit::makeUnboundBuffer(gpu, kInputSize, kit::kStorageAndTransfer, &external),
        kit::allocateMemory(gpu, {kInputSize, 1, properties.memoryTypeBits}, kit::kHostMemory, &import),
        hostMemory};
    check(vkBindBufferMemory(gpu.device, input.handle, input.memory, 0));
    return input;
}

// Memory that is never mapped: the program writes through its own pointer.
void importing(const Program& program, bool writeFirst) {
    if (writeFirst) reinterpret_cast<uint32_t*>(hostMemory)[kWord] = kValue;
    kit::Gpu gpu({.deviceExtensions = {VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME}});
    const Transfer transfer(gpu, importHostMemory(gpu));
    if (!writeFirst) transfer.write();
    transfer.readAndReport(program);
}

// It is the device that writes, through another import of the same pages.
void importingTwice(const Program& program) {
    kit::Gpu gpu({.deviceExtensions = {VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME}});
    const kit::Buffer other = importHostMemory(gpu);
    const Transfer transfer(gpu, importHostMemory(gpu));
    gpu.run(Adder(gpu, other.handle, other.handle).adding({0, kWord, kValue}));
    transfer.readAndReport(program);
}

// As a video player fetches a frame: the device copies over all that the imported memory held. With
// --read-first, the same submission reads one word of that before.
void fetching(const Program& program) {
    fillWithNoise({hostMemory, kInputSize}, 1);
    reinterpret_cast<uint32_t*>(hostMemory)[kWord] = kValue;
    kit::Gpu gpu({.deviceExtensions = {VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME}});
    const kit::Buffer frame = importHostMemory(gpu);
    const kit::Buffer output = kit::makeBuffer(gpu, sizeof kValue);
    gpu.run([&](VkCommandBuffer commands) {
        const VkBufferCopy word{kWord * sizeof kValue, 0, sizeof kValue};
        if (program.has("--read-first")) vkCmdCopyBuffer(commands, frame.handle, output.handle, 1, &word);
        kit::fullBarrier(commands);
        vkCmdFillBuffer(commands, frame.handle, 0, kInputSize, 7);
    });
    // The replay must take this for a change, though it is what the memory held at first.
    reinterpret_cast<uint32_t*>(hostMemory)[kWord] = kValue;
    const Transfer transfer(gpu, frame);
    transfer.readAndReport(program);
}

// The kernel writes; a protected page would make read() fail with EFAULT.
void systemCall(const Program& program) {
    kit::Gpu gpu;
    const Transfer transfer(gpu);
    int ends[2];
    require(pipe(ends) == 0 && write(ends[1], &kValue, sizeof kValue) == sizeof kValue, "no pipe");
    require(read(ends[0], transfer.input.as<uint32_t>() + kWord, sizeof kValue) == sizeof kValue,
            "read() into the mapping failed");
    transfer.readAndReport(program);
}

void* guardedPage = nullptr;
volatile sig_atomic_t faults = 0;

void openGuardedPage(int, siginfo_t* fault, void*) {
    if (fault->si_addr != guardedPage) std::_Exit(70);
    faults = faults + 1;
    mprotect(guardedPage, kPage, PROT_READ | PROT_WRITE);
}

// Like a program with a garbage collector: it handles its own faults, and dies of any other.
void ownHandler(const Program& program) {
    struct sigaction own = {};
    own.sa_sigaction = openGuardedPage;
    own.sa_flags = SA_SIGINFO;
    sigaction(SIGSEGV, &own, nullptr);
    guardedPage = mmap(nullptr, kPage, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    kit::Gpu gpu;
    const Transfer transfer(gpu);
    struct sigaction current = {};
    sigaction(SIGSEGV, nullptr, &current);
    require(current.sa_sigaction == openGuardedPage, "the SIGSEGV handler was replaced");
    transfer.write();
    *static_cast<volatile char*>(guardedPage) = 1;
    require(faults == 1, "the handler did not see its own fault");
    transfer.readAndReport(program);
}

// Each of --submits submissions changes --changed KiB of --mapped MiB, and copies the change out.
void sparse(const Program& program) {
    const VkDeviceSize size = VkDeviceSize{program.count("--mapped", 128)} << 20;
    const VkDeviceSize changed = VkDeviceSize{program.count("--changed", 4)} << 10;
    kit::Gpu gpu;
    const kit::Buffer input = kit::makeBuffer(gpu, size);
    const kit::Buffer output = kit::makeBuffer(gpu, changed);
    for (uint32_t round = 0; round < program.count("--submits", 32); ++round) {
        const VkDeviceSize offset = VkDeviceSize{round} * 1021 % (size / changed) * changed;
        fillWithNoise(input.bytes.subspan(offset, changed), round);
        gpu.run([&](VkCommandBuffer commands) {
            const VkBufferCopy change{offset, 0, changed};
            vkCmdCopyBuffer(commands, input.handle, output.handle, 1, &change);
        });
        program.report(output.bytes);
    }
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(argc, argv,
                    {{"after_recording", afterRecording},
                     {"flush", flush},
                     {"unmap", unmap},
                     {"semaphore", semaphore},
                     {"event", event},
                     {"before_import", [](const Program& program) { importing(program, true); }},
                     {"after_import", [](const Program& program) { importing(program, false); }},
                     {"imported_twice", importingTwice},
                     {"fetch", fetching},
                     {"system_call", systemCall},
                     {"own_handler", ownHandler},
                     {"sparse", sparse}});
}
