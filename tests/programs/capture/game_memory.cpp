// What games do with mapped memory: they write it from many threads while the device runs, keep frames in
// flight, and read results with no call between. Each scenario checks its own result.
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cstring>
#include <random>
#include <thread>

#include "shaders/handshake.comp.h"
#include "shaders/interleave.comp.h"
#include "tests/programs/capture/tools.hpp"

namespace scenarios {
namespace {

constexpr VkShaderStageFlags kCompute = VK_SHADER_STAGE_COMPUTE_BIT;
constexpr VkMemoryPropertyFlags kVideoMemory = kit::kHostMemory | VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT;

void await(const kit::Gpu& gpu, VkFence fence) {
    check(vkWaitForFences(gpu.device, 1, &fence, VK_TRUE, UINT64_MAX));
    check(vkResetFences(gpu.device, 1, &fence));
}

// Three threads and the device each own bytes that --seed scatters over the same pages. The threads write
// theirs all through the submit and the wait. --addend goes to draw 0.
void interleaved(const Program& program) {
    constexpr uint32_t kThreads = 3;
    constexpr uint32_t kRounds = 6;
    constexpr uint32_t kDispatches = 4;
    std::mt19937 random(program.count("--seed", 1));
    const uint32_t size = random() % 2 == 0 ? 3 * kPage : 80 * kPage;
    std::vector<uint32_t> owned[kThreads + 1];
    for (uint32_t at = 0; at < size; at += random() % 50 == 0 ? 1 + random() % (size / 20) : 1)
        owned[random() % (kThreads + 1)].push_back(at);
    const std::vector<uint32_t>& devices = owned[kThreads];

    const VkPhysicalDeviceVulkan12Features features{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES, .storageBuffer8BitAccess = VK_TRUE};
    kit::Gpu gpu({.features = &features});
    const kit::Buffer shared = kit::makeBuffer(gpu, size);
    const kit::Buffer copy = kit::makeBuffer(gpu, size);
    const kit::Buffer places = kit::makeBuffer(gpu, devices.size() * sizeof(uint32_t));
    std::ranges::copy(devices, places.as<uint32_t>());
    const kit::DescriptorSet set = kit::makeStorageSet(gpu, {shared.handle, places.handle});
    VkPipelineLayout layout = kit::makeLayout(gpu, {{kCompute, 0, sizeof(uint32_t)}}, set.layout);
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, interleave_comp);

    std::vector<uint8_t> expected(size);
    for (uint32_t round = 0; round < kRounds; ++round) {
        std::atomic<bool> isDone = false;
        const auto write = [&](uint32_t thread, uint32_t seed) {
            // Its last pass is the one that counts.
            for (bool isLast = false; !isLast; std::this_thread::yield()) {
                isLast = isDone;
                std::minstd_rand values(
                    isLast ? seed : seed + 1 + static_cast<uint32_t>(expected[owned[thread][0]]));
                for (const uint32_t at : owned[thread])
                    shared.as<volatile uint8_t>()[at] = expected[at] = static_cast<uint8_t>(values() % 5);
            }
        };
        std::vector<std::jthread> threads;
        for (uint32_t thread = 0; thread < kThreads; ++thread)
            threads.emplace_back(write, thread, random() % 1000 + 1);
        gpu.run([&](VkCommandBuffer commands) {
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
            set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout);
            for (uint32_t dispatch = 0; dispatch < kDispatches; ++dispatch) {
                const uint32_t addend = round + dispatch == 0 ? program.count("--addend", 0) : round;
                kit::push(commands, layout, kCompute, 0, addend);
                vkCmdDispatch(commands, static_cast<uint32_t>(devices.size() / 64 + 1), 1, 1);
                kit::fullBarrier(commands);
                for (const uint32_t at : devices)
                    expected[at] = static_cast<uint8_t>(expected[at] * 3 + addend + at);
            }
        });
        isDone = true;
        threads.clear();
        gpu.run([&](VkCommandBuffer commands) {
            const VkBufferCopy whole{0, 0, size};
            vkCmdCopyBuffer(commands, shared.handle, copy.handle, 1, &whole);
        });
        require(std::memcmp(shared.bytes.data(), expected.data(), size) == 0, "the host lacks a write");
        require(std::memcmp(copy.bytes.data(), expected.data(), size) == 0, "the device lacks a write");
    }
    program.report(copy.bytes);
}

// For a slow device. While one thread waits for the work, another writes beside it and makes a call.
void held(const Program& program) {
    kit::Gpu gpu(withVulkan12());
    const kit::Buffer page = kit::makeBuffer(gpu, kPage, kAddressable);
    const VkDeviceAddress start = kit::addressOf(gpu, page);
    const AddressAdder adder(gpu);
    VkFence fence = gpu.makeFence();
    gpu.submit(gpu.record([&](VkCommandBuffer commands) { adder.add(commands, start + 32, start, 100); }),
               fence);
    require(vkGetFenceStatus(gpu.device, fence) == VK_NOT_READY, "the submit waited for its work");
    std::jthread waiter([&] { check(vkWaitForFences(gpu.device, 1, &fence, VK_TRUE, UINT64_MAX)); });
    usleep(20'000);
    page.as<uint32_t>()[1] = 41;
    kit::makeUnboundBuffer(gpu, kPage);
    require(vkGetFenceStatus(gpu.device, fence) == VK_NOT_READY, "a call waited for another thread's work");
    waiter.join();
    gpu.run([&](VkCommandBuffer commands) { adder.add(commands, start + 4, start + 8, 1); });
    program.report(page.bytes);
}

// Two frames are in flight. Each adds to its own counter in one buffer, which the host then reads and resets.
void inFlight(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer counters = kit::makeBuffer(gpu, kPage);
    const Adder adder(gpu, counters.handle, counters.handle);
    VkFence fences[] = {gpu.makeFence(), gpu.makeFence()};
    const uint32_t frames = program.count("--frames", 8);
    for (uint32_t frame = 0; frame < frames + 2; ++frame) {
        const uint32_t word = frame % 2 * 16;
        if (frame >= 2) {
            await(gpu, fences[frame % 2]);
            require(counters.as<uint32_t>()[word] == 1000 + frame - 2, "a frame's result is wrong");
            counters.as<uint32_t>()[word] = 0;
        }
        if (frame < frames)
            gpu.submit(gpu.record(adder.adding({word, word, 1000 + frame})), fences[frame % 2]);
    }
    gpu.run(adder.adding({0, 0, 42}));
    program.report(counters.bytes);
}

// The host spins on a word, and then reads the data that it announces.
void spin(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer data = kit::makeBuffer(gpu, 4 * kPage);
    const kit::Buffer flag = kit::makeBuffer(gpu, kPage);
    const Adder adder(gpu, flag.handle, flag.handle);
    for (uint32_t round = 1; round <= 3; ++round) {
        gpu.submit(gpu.record([&](VkCommandBuffer commands) {
            vkCmdFillBuffer(commands, data.handle, 0, data.bytes.size(), round);
            kit::fullBarrier(commands);
            adder.add(commands, {8, 0, round});
        }));
        awaitWord(flag.as<uint32_t>()[0], round);
        require(data.as<uint32_t>()[kPage - 1] == round, "the flag came before its data");
    }
    gpu.run(adder.adding({0, 1, 1}));
    program.report(flag.bytes);
}

// The host writes well after the submit, and the device, which is slow to start, sees that.
void lateWrite(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer page = kit::makeBuffer(gpu, kPage);
    const kit::DescriptorSet set = kit::makeStorageSet(gpu, {page.handle});
    VkPipelineLayout layout = kit::makeLayout(gpu, {}, set.layout);
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, handshake_comp);
    gpu.submit(gpu.record([&](VkCommandBuffer commands) {
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout);
        vkCmdDispatch(commands, 1, 1, 1);
    }));
    page.as<volatile uint32_t>()[0] = 41;
    check(vkQueueWaitIdle(gpu.queue));
    require(page.as<uint32_t>()[1] == 42, "the device never saw the host's write");
    program.report(page.bytes);
}

kit::Buffer makeVideoBuffer(kit::Gpu& gpu, VkDeviceSize size) {
    VkBuffer buffer = kit::makeUnboundBuffer(gpu, size);
    VkMemoryRequirements needs;
    vkGetBufferMemoryRequirements(gpu.device, buffer, &needs);
    VkDeviceMemory memory = kit::allocateMemory(gpu, needs, kVideoMemory);
    check(vkBindBufferMemory(gpu.device, buffer, memory, 0));
    return {buffer, memory};
}

uint32_t* mapWords(const kit::Gpu& gpu, const kit::Buffer& buffer, VkDeviceSize offset, VkDeviceSize size) {
    void* pointer = nullptr;
    return vkMapMemory(gpu.device, buffer.memory, offset, size, 0, &pointer) == VK_SUCCESS
               ? static_cast<uint32_t*>(pointer)
               : nullptr;
}

// For a driver that can map 96 pages at a time. One buffer is larger, and two others do not fit together.
void tightMaps(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer large = makeVideoBuffer(gpu, 256 * kPage);
    const kit::Buffer others[] = {makeVideoBuffer(gpu, 64 * kPage), makeVideoBuffer(gpu, 64 * kPage)};
    const kit::Buffer result = kit::makeBuffer(gpu, kPage);
    require(mapWords(gpu, large, 0, VK_WHOLE_SIZE) == nullptr, "the driver mapped more than it can");
    const auto put = [&](const kit::Buffer& buffer, VkDeviceSize offset, VkDeviceSize size, uint32_t value) {
        uint32_t* words = mapWords(gpu, buffer, offset, size);
        require(words != nullptr, "a map failed that the driver could have made");
        *words = value;
        vkUnmapMemory(gpu.device, buffer.memory);
    };
    put(large, 200 * kPage, kPage, 1);
    put(others[0], 0, VK_WHOLE_SIZE, 2);
    put(others[1], 0, VK_WHOLE_SIZE, 3);
    gpu.run([&](VkCommandBuffer commands) {
        const VkBufferCopy words[] = {{200 * kPage, 0, 4}, {0, 4, 4}, {0, 8, 4}};
        vkCmdCopyBuffer(commands, large.handle, result.handle, 1, &words[0]);
        for (const uint32_t index : {0, 1})
            vkCmdCopyBuffer(commands, others[index].handle, result.handle, 1, &words[index + 1]);
    });
    program.report(result.bytes);
}

// A shader writes video memory that is not mapped. With --map, the program looks at it afterwards.
void unmapped(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer buffer = makeVideoBuffer(gpu, 256 * kPage);
    gpu.run(Adder(gpu, buffer.handle, buffer.handle).adding({0, 1, 1}));
    check(vkDeviceWaitIdle(gpu.device));
    if (program.has("--map"))
        program.report(std::as_bytes(std::span(mapWords(gpu, buffer, 0, VK_WHOLE_SIZE), 2)));
}

// The program frees memory that its running work does not use, though any address could lead there.
void freeBeside(const Program& program) {
    kit::Gpu gpu(withVulkan12());
    const kit::Buffer page = kit::makeBuffer(gpu, kPage, kAddressable);
    const VkDeviceAddress start = kit::addressOf(gpu, page);
    const AddressAdder adder(gpu);
    VkFence fence = gpu.makeFence();
    VkCommandBuffer commands =
        gpu.record([&](VkCommandBuffer own) { adder.add(own, start + 32, start, 42); });
    const size_t kept = gpu.ownedCount();
    kit::makeBuffer(gpu, 256 * kPage, kAddressable);
    gpu.submit(commands, fence);
    gpu.destroyAllBut(kept);
    await(gpu, fence);
    program.report(page.bytes);
}

// The shader's descriptors are copies from an array that is too long for the layer to follow slot by slot.
void copiedSlots(const Program& program) {
    constexpr uint32_t kSlots = 100;
    constexpr VkDescriptorType kType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
    kit::Gpu gpu;
    const kit::Buffer pages = kit::makeBuffer(gpu, kSlots * kPage);
    const kit::DescriptorSet array = kit::makeSet(gpu, {{0, kType, kSlots, kCompute}});
    std::vector<VkDescriptorBufferInfo> slots;
    for (uint32_t slot = 0; slot < kSlots; ++slot) slots.push_back({pages.handle, slot * kPage, kPage});
    const VkWriteDescriptorSet write{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                     .dstSet = array.handle,
                                     .descriptorCount = kSlots,
                                     .descriptorType = kType,
                                     .pBufferInfo = slots.data()};

    const kit::Buffer replaced = kit::makeBuffer(gpu, kPage);
    const Adder adder(gpu, replaced.handle, replaced.handle);
    // It runs on from the source's binding into the target's.
    const VkCopyDescriptorSet copy{
        VK_STRUCTURE_TYPE_COPY_DESCRIPTOR_SET, nullptr, array.handle, 0, 70, adder.set.handle, 0, 0, 2};
    vkUpdateDescriptorSets(gpu.device, 1, &write, 1, &copy);
    for (const uint32_t input : {10U, 40U}) {
        pages.as<uint32_t>()[70 * kPage / sizeof(uint32_t)] = input;
        gpu.run(adder.adding({0, 0, 2}));
    }
    require(pages.as<uint32_t>()[71 * kPage / sizeof(uint32_t)] == 42, "the sum is wrong");
    program.report(pages.bytes);
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(argc, argv,
                    {{"interleaved", interleaved},
                     {"held", held},
                     {"in_flight", inFlight},
                     {"spin", spin},
                     {"late_write", lateWrite},
                     {"tight_maps", tightMaps},
                     {"unmapped", unmapped},
                     {"free_beside", freeBeside},
                     {"copied_slots", copiedSlots}});
}
