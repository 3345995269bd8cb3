// State that one frame leaves for the next, and that a snapshot between them must carry.
#include "carried.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <filesystem>
#include <thread>

#include "samples/kit/rays.hpp"
#include "shaders/query.comp.h"

namespace scenarios {
namespace {

VkBuffer makeDeviceBuffer(kit::Gpu& gpu, VkDeviceSize size, VkBufferUsageFlags usage) {
    VkBuffer buffer = kit::makeUnboundBuffer(gpu, size, usage);
    VkMemoryRequirements needs{};
    vkGetBufferMemoryRequirements(gpu.device, buffer, &needs);
    check(vkBindBufferMemory(gpu.device, buffer,
                             kit::allocateMemory(gpu, needs, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT), 0));
    return buffer;
}

// Each step adds to what the last one left in a buffer that allows no copies, and shows the sum.
void simulation(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer shown = kit::makeBuffer(gpu, 64);
    VkBuffer state = makeDeviceBuffer(gpu, 64, VK_BUFFER_USAGE_STORAGE_BUFFER_BIT);
    const Adder start(gpu, shown.handle, state);
    const Adder step(gpu, state, state);
    const Adder show(gpu, state, shown.handle);
    for (uint32_t frame = 0; frame < program.count("--frames", 6); ++frame) {
        gpu.run([&](VkCommandBuffer commands) {
            (frame == 0 ? start : step).add(commands, {0, 0, frame + 1}, 16);
            show.add(commands, {0, 0, 0}, 16);
        });
        if (program.has("--until") && std::filesystem::exists(program.text("--until"))) break;
    }
    program.report(shown.bytes);
}

// One recording is submitted again and again, and its layout is long gone. One is half done, and one is
// stale.
void recordings(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer words = kit::makeBuffer(gpu, 16);
    const Adder adder(gpu, words.handle, words.handle);
    VkCommandBuffer secondary = gpu.allocateCommands(VK_COMMAND_BUFFER_LEVEL_SECONDARY);
    const size_t kept = gpu.ownedCount();
    Adder passing = adder;
    passing.layout = kit::makeLayout(gpu, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof(Step)}}, adder.set.layout);
    const VkCommandBufferInheritanceInfo inherited{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO};
    kit::beginCommands(secondary, VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT, &inherited);
    passing.add(secondary, {0, 0, 7});
    check(vkEndCommandBuffer(secondary));
    const kit::Buffer doomed = kit::makeBuffer(gpu, 16);
    gpu.record([&](VkCommandBuffer commands) { vkCmdFillBuffer(commands, doomed.handle, 0, 16, 1); });
    gpu.destroyAllBut(kept);
    const auto execute = [&](VkCommandBuffer commands) { vkCmdExecuteCommands(commands, 1, &secondary); };
    VkCommandBuffer repeated = gpu.record(execute);
    VkCommandBuffer open = gpu.allocateCommands();
    kit::beginCommands(open);
    // More than a block of the journal holds.
    for (int count = 0; count < 600; ++count) adder.add(open, {1, 1, 1});
    gpu.submitAndWait(repeated);
    gpu.submitAndWait(repeated);
    adder.add(open, {1, 2, 5});
    check(vkEndCommandBuffer(open));
    gpu.run(execute);
    gpu.submitAndWait(open);
    program.report(words.bytes);
}

// The first frame signals one of each, and the last waits for them all.
void signals(const Program& program) {
    kit::Gpu gpu(withVulkan12());
    const kit::Buffer words = kit::makeBuffer(gpu, 16);
    const Adder adder(gpu, words.handle, words.handle);
    const Timeline timeline(gpu);
    const std::array events{makeEvent(gpu), makeEvent(gpu)};
    VkFence fence = gpu.makeFence();
    VkSemaphore binary =
        gpu.create(vkCreateSemaphore, vkDestroySemaphore, {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO});
    VkCommandBuffer first = gpu.record([&](VkCommandBuffer commands) {
        adder.add(commands, {0, 0, 3});
        vkCmdSetEvent(commands, events[0], VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT);
    });
    const VkSubmitInfo signal{
        VK_STRUCTURE_TYPE_SUBMIT_INFO, nullptr, 0, nullptr, nullptr, 1, &first, 1, &binary};
    check(vkQueueSubmit(gpu.queue, 1, &signal, fence));
    check(vkSetEvent(gpu.device, events[1]));
    timeline.submit(gpu.record(adder.adding({0, 1, 4})), 0, 41);
    timeline.submit(gpu.record(adder.adding({1, 2, 5})), 41, 42);
    timeline.wait(42);
    check(vkWaitForFences(gpu.device, 1, &fence, VK_TRUE, UINT64_MAX));
    check(vkResetFences(gpu.device, 1, &fence));
    VkCommandBuffer last = gpu.record([&](VkCommandBuffer commands) {
        vkCmdWaitEvents(commands, 1, events.data(), VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT,
                        VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT, 0, nullptr, 0, nullptr, 0, nullptr);
        awaitHost(commands, events[1]);
        adder.add(commands, {2, 3, 6});
    });
    const VkPipelineStageFlags stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    const VkSubmitInfo wait{VK_STRUCTURE_TYPE_SUBMIT_INFO, nullptr, 1, &binary, &stage, 1, &last};
    check(vkQueueSubmit(gpu.queue, 1, &wait, fence));
    check(vkWaitForFences(gpu.device, 1, &fence, VK_TRUE, UINT64_MAX));
    program.report(words.bytes);
}

// The inputs of each build are overwritten or destroyed long before the rays come. One mesh is compacted, and
// one has moved.
void structures(const Program& program) {
    kit::Gpu gpu(kit::withRayTracing());
    const auto upload = [&](const auto& array) {
        return kit::makeAddressed(gpu, std::as_bytes(std::span(array)),
                                  VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR);
    };
    const kit::Buffer corners = upload(std::array<float, 9>{0, 0, 0, 1, 0, 0, 0, 1, 0});
    const VkDeviceAddress address = kit::addressOf(gpu, corners);
    const kit::Structure compacted = kit::compact(
        gpu, kit::buildTriangles(gpu, address, 1, VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_COMPACTION_BIT_KHR));
    const kit::Structure moved =
        kit::buildTriangles(gpu, address, 1, VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_UPDATE_BIT_KHR);
    for (const size_t corner : {0, 3, 6}) corners.as<float>()[corner] += 2;
    kit::updateTriangles(gpu, moved, address, 1);
    const VkTransformMatrixKHR same{{{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}}};
    const kit::Buffer instances = upload(std::array<VkAccelerationStructureInstanceKHR, 2>{
        {{same, 7, 0xff, 0, 0, compacted.address}, {same, 9, 0xff, 0, 0, moved.address}}});
    const kit::DescriptorSet set =
        kit::makeStructureSet(gpu, kit::buildInstances(gpu, kit::addressOf(gpu, instances), 2));
    std::ranges::fill(corners.bytes, std::byte{0});
    std::ranges::fill(instances.bytes, std::byte{0});
    const kit::Buffer result = kit::makeBuffer(gpu, 32, kAddressable);
    const std::array places{kit::addressOf(gpu, result), kit::addressOf(gpu, instances)};
    VkPipelineLayout layout =
        kit::makeLayout(gpu, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof places}}, set.layout);
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, query_comp);
    for (int frame = 0; frame < 2; ++frame) {
        gpu.run([&](VkCommandBuffer commands) {
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
            set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout);
            kit::push(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, places);
            vkCmdDispatch(commands, 1, 1, 1);
        });
    }
    require(result.as<uint32_t>()[0] == 7 && result.as<uint32_t>()[2] == 9, "the rays miss");
    program.report(result.bytes);
}

// Another thread makes, records and destroys all the while, and hands a recording over for each frame.
void threads(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer words = kit::makeBuffer(gpu, 16);
    const Adder adder(gpu, words.handle, words.handle);
    std::array<std::atomic<VkCommandBuffer>, 12> handed{};
    std::array<VkCommandPool, handed.size()> pools{};
    for (VkCommandPool& pool : pools) pool = gpu.makeCommandPool();
    std::thread worker([&] {
        const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, 64,
                                      kit::kStorageAndTransfer};
        for (uint32_t frame = 0; frame < handed.size(); ++frame) {
            VkCommandBuffer commands = gpu.allocateCommands(VK_COMMAND_BUFFER_LEVEL_PRIMARY, pools[frame]);
            kit::beginCommands(commands);
            for (int count = 0; count < 100; ++count) {
                VkBuffer passing = VK_NULL_HANDLE;
                check(vkCreateBuffer(gpu.device, &info, nullptr, &passing));
                adder.add(commands, {0, 0, frame});
                vkDestroyBuffer(gpu.device, passing, nullptr);
            }
            check(vkEndCommandBuffer(commands));
            handed[frame] = commands;
        }
    });
    for (const std::atomic<VkCommandBuffer>& commands : handed) {
        while (commands == VK_NULL_HANDLE) std::this_thread::yield();
        gpu.submitAndWait(commands);
    }
    worker.join();
    program.report(words.bytes);
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(argc, argv,
                    {{"simulation", simulation},
                     {"recordings", recordings},
                     {"signals", signals},
                     {"structures", structures},
                     {"threads", threads},
                     {"images", images},
                     {"samples", samples},
                     {"occlusion", occlusion},
                     {"presented", presented}});
}
