// Programs that do one thing --count times, to show what grows with the length of a trace.
#include <cstring>

#include "tests/programs/capture/tools.hpp"

namespace scenarios {
namespace {

// No command buffer is reset or freed. Each runs once, and the first again at the end. Only the last of its
// --pushes is dispatched, so word i of the result is 1000 * i + pushes - 1.
void idleBuffers(const Program& program) {
    kit::Gpu gpu;
    const uint32_t count = program.count("--count", 3);
    const uint32_t pushes = program.count("--pushes", 1000);
    const kit::Buffer zero = kit::makeBuffer(gpu, 16);
    const kit::Buffer result = kit::makeBuffer(gpu, VkDeviceSize{count} * sizeof(uint32_t));
    const Adder adder(gpu, zero.handle, result.handle);
    std::vector<VkCommandBuffer> buffers;
    for (uint32_t buffer = 0; buffer < count; ++buffer) {
        buffers.push_back(gpu.record([&](VkCommandBuffer commands) {
            adder.bind(commands);
            for (uint32_t push = 0; push < pushes; ++push) {
                kit::push(commands, adder.layout, VK_SHADER_STAGE_COMPUTE_BIT, 0,
                          Step{0, buffer, 1000 * buffer + push});
            }
            vkCmdDispatch(commands, 1, 1, 1);
        }));
        gpu.submitAndWait(buffers.back());
    }
    gpu.submitAndWait(buffers.front());
    program.report(result.bytes);
}

// Objects with names come and go, and some end with their pools.
void shortLives(const Program& program) {
    kit::Gpu gpu({.instanceExtensions = {VK_EXT_DEBUG_UTILS_EXTENSION_NAME}});
    const kit::Buffer lasting = kit::makeBuffer(gpu, 16);
    const Adder adder(gpu, lasting.handle, lasting.handle);
    const auto setName = reinterpret_cast<PFN_vkSetDebugUtilsObjectNameEXT>(
        vkGetInstanceProcAddr(gpu.instance, "vkSetDebugUtilsObjectNameEXT"));
    const auto name = [&](VkObjectType type, auto handle) {
        const VkDebugUtilsObjectNameInfoEXT info{VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT, nullptr,
                                                 type, reinterpret_cast<uint64_t>(handle),
                                                 "an object that lives for one round, and has a long name"};
        check(setName(gpu.device, &info));
    };
    const size_t lastingCount = gpu.ownedCount();
    for (uint32_t round = program.count("--count", 3); round != 0; --round) {
        name(VK_OBJECT_TYPE_BUFFER, kit::makeBuffer(gpu, 64).handle);
        gpu.makeFence();
        makeSampler(gpu);
        kit::makeLayout(gpu, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, 16}});
        name(VK_OBJECT_TYPE_DESCRIPTOR_SET, kit::makeStorageSet(gpu, {lasting.handle}).handle);
        VkCommandBuffer commands =
            gpu.allocateCommands(VK_COMMAND_BUFFER_LEVEL_PRIMARY, gpu.makeCommandPool());
        name(VK_OBJECT_TYPE_COMMAND_BUFFER, commands);
        kit::beginCommands(commands);
        vkCmdSetEvent(commands, makeEvent(gpu), VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
        adder.add(commands, {0, 1, round});
        check(vkEndCommandBuffer(commands));
        gpu.destroyAllBut(lastingCount);
    }
    gpu.run(adder.adding({0, 1, 42}));
    program.report(lasting.bytes);
}

// Each submission has ten outputs.
void manyOutputs(const Program& program) {
    constexpr size_t kBuffers = 10;
    kit::Gpu gpu;
    std::vector<kit::Buffer> buffers;
    while (buffers.size() < kBuffers) buffers.push_back(kit::makeBuffer(gpu, 16));
    for (uint32_t round = program.count("--count", 3); round != 0; --round) {
        gpu.run([&](VkCommandBuffer commands) {
            for (const kit::Buffer& buffer : buffers) vkCmdFillBuffer(commands, buffer.handle, 0, 16, round);
        });
    }
}

// Each second upload is new, and each other repeats the first. A trace has only the bytes that are copied.
void manyUploads(const Program& program) {
    constexpr VkDeviceSize kSize = VkDeviceSize{256} << 10U;
    kit::Gpu gpu;
    const kit::Buffer source = kit::makeBuffer(gpu, kSize);
    const kit::Buffer target = kit::makeBuffer(gpu, kSize);
    const VkBufferCopy whole{0, 0, kSize};
    for (uint32_t round = 0; round < program.count("--count", 3); ++round) {
        const uint32_t word = round % 2 == 0 ? 0x0101'0101 : 0x0202'0202 + round;
        std::memset(source.bytes.data(), round % 2 == 0 ? 1 : 2, kSize);
        *source.as<uint32_t>() = word;
        gpu.run([&](VkCommandBuffer commands) {
            vkCmdCopyBuffer(commands, source.handle, target.handle, 1, &whole);
        });
    }
    program.report(target.bytes.first(16));
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(argc, argv,
                    {{"idle_buffers", idleBuffers},
                     {"short_lives", shortLives},
                     {"many_outputs", manyOutputs},
                     {"many_uploads", manyUploads}});
}
