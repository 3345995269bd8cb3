// Programs that are easy to capture and hard to replay.
#include <cstdlib>

#include "samples/kit/window.hpp"
#include "shaders/add_by_address.comp.h"
#include "shaders/add_by_table.comp.h"
#include "tests/programs/capture/tools.hpp"
#include "tests/programs/replay/memory_cases.hpp"

namespace scenarios {
namespace {

// Reports a buffer and an image that nothing wrote.
void uninitialized(const Program& program) {
    kit::Gpu gpu;
    VkBuffer fresh = kit::makeUnboundBuffer(gpu, kPage);
    VkMemoryRequirements needs{};
    vkGetBufferMemoryRequirements(gpu.device, fresh, &needs);
    check(vkBindBufferMemory(gpu.device, fresh, kit::allocateMemory(gpu, needs, 0), 0));
    const kit::Image image = kit::makeImage(gpu, {32, 32}, VK_FORMAT_R8G8B8A8_UNORM,
                                            VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT);
    const kit::Buffer fromBuffer = kit::makeBuffer(gpu, kPage);
    const kit::Buffer fromImage = kit::makeBuffer(gpu, kPage);
    gpu.run([&](VkCommandBuffer commands) {
        const VkBufferCopy whole{0, 0, kPage};
        vkCmdCopyBuffer(commands, fresh, fromBuffer.handle, 1, &whole);
        kit::transition(commands, image.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        kit::copyToBuffer(commands, image, VK_IMAGE_LAYOUT_GENERAL, fromImage);
    });
    program.report(fromImage.bytes);
}

// Submission n fills a buffer with n. The program then exits with nothing destroyed.
void fills(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer buffer = kit::makeBuffer(gpu, 16);
    for (uint32_t value = 0; value < 5; ++value) {
        gpu.run([&](VkCommandBuffer commands) { vkCmdFillBuffer(commands, buffer.handle, 0, 16, value); });
        program.report(buffer.bytes);
    }
    std::exit(0);
}

// A recording that is given up after its buffer was destroyed.
void abandonedRecording(const Program& program) {
    kit::Gpu gpu;
    VkCommandBuffer commands = gpu.allocateCommands();
    const size_t kept = gpu.ownedCount();
    kit::beginCommands(commands);
    vkCmdFillBuffer(commands, kit::makeBuffer(gpu, 16).handle, 0, 16, 1);
    gpu.destroyAllBut(kept);
    addOnce(gpu, program, 42);
}

// Takes sets from a pool that was made for two, for as long as the driver gives any, and uses the last. It
// frees every other one, and then does it all again after a reset.
void fullPool(const Program& program) {
    constexpr size_t kMostSets = 200;
    kit::Gpu gpu;
    const kit::Buffer buffer = kit::makeBuffer(gpu, 16);
    Adder adder(gpu, buffer.handle, buffer.handle);
    VkDescriptorSet original = adder.set.handle;
    const VkDescriptorPoolSize size{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 4};
    VkDescriptorPool pool = gpu.create(vkCreateDescriptorPool, vkDestroyDescriptorPool,
                                       {VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr,
                                        VK_DESCRIPTOR_POOL_CREATE_FREE_DESCRIPTOR_SET_BIT, 2, 1, &size});
    const VkDescriptorSetAllocateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr, pool, 1,
                                           &adder.set.layout};
    for (int round = 0; round < 2; ++round) {
        std::vector<VkDescriptorSet> sets;
        for (VkDescriptorSet set{};
             sets.size() < kMostSets && vkAllocateDescriptorSets(gpu.device, &info, &set) == VK_SUCCESS;)
            sets.push_back(set);
        adder.set.handle = sets.back();
        for (uint32_t binding = 0; binding < 2; ++binding) {
            const VkCopyDescriptorSet copy{VK_STRUCTURE_TYPE_COPY_DESCRIPTOR_SET,
                                           nullptr,
                                           original,
                                           binding,
                                           0,
                                           sets.back(),
                                           binding,
                                           0,
                                           1};
            vkUpdateDescriptorSets(gpu.device, 0, nullptr, 1, &copy);
        }
        for (size_t index = 0; index + 1 < sets.size(); index += 2)
            check(vkFreeDescriptorSets(gpu.device, pool, 1, &sets[index]));
        gpu.run(adder.adding({0, 0, 21}));
        check(vkResetDescriptorPool(gpu.device, pool, 0));
    }
    program.report(buffer.bytes);
}

// Submits work that waits for a signal, gives the signal, and presents.
void signalAndPresent(const Program&) {
    const kit::Window window("signal and present", {64, 48});
    kit::GpuOptions options = window.gpuOptions();
    options.features = withVulkan12().features;
    kit::Gpu gpu(options);
    kit::Swapchain swapchain(gpu, window);
    const kit::Canvas canvas(gpu, {64, 48});
    const Timeline timeline(gpu);
    gpu.run([&](VkCommandBuffer commands) {
        canvas.beginPass(commands);
        vkCmdEndRenderPass(commands);
    });
    const uint32_t index = swapchain.acquire();
    swapchain.fill(index, canvas);
    timeline.submit(gpu.record([](VkCommandBuffer) {}), 1, 2);
    timeline.signal(1);
    swapchain.present(index);
    check(timeline.wait(2));
}

// Pushes each half of each address alone, high half first, and then changes one low half.
void splitAddresses(const Program& program) {
    kit::Gpu gpu(withVulkan12());
    const kit::Buffer buffer = kit::makeBuffer(gpu, 16, kAddressable);
    *buffer.as<uint32_t>() = 40;
    VkPipelineLayout layout = kit::makeLayout(gpu, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, 24}});
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, add_by_address_comp);
    const VkDeviceAddress start = kit::addressOf(gpu, buffer);
    gpu.run([&](VkCommandBuffer commands) {
        const auto pushWord = [&](uint32_t offset, uint64_t value) {
            kit::push(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, offset, static_cast<uint32_t>(value));
        };
        pushWord(12, start >> 32);
        pushWord(8, start);
        pushWord(16, start + 4);
        pushWord(20, start >> 32);
        pushWord(0, 2);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        vkCmdDispatch(commands, 1, 1, 1);
        pushWord(16, start + 12);
        vkCmdDispatch(commands, 1, 1, 1);
    });
    program.report(buffer.bytes);
}

// A shader finds an address in a buffer. With --halves, two fills put it there, so no call holds it whole.
void addressInBuffer(const Program& program) {
    kit::Gpu gpu(withVulkan12());
    const kit::Buffer target = kit::makeBuffer(gpu, 16, kAddressable);
    const kit::Buffer table = kit::makeBuffer(gpu, 16);
    const kit::DescriptorSet set = kit::makeStorageSet(gpu, {table.handle});
    VkPipelineLayout layout = kit::makeLayout(gpu, {}, set.layout);
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, add_by_table_comp);
    const VkDeviceAddress address = kit::addressOf(gpu, target);
    if (!program.has("--halves")) *table.as<VkDeviceAddress>() = address;
    gpu.run([&](VkCommandBuffer commands) {
        for (uint32_t half = 0; half < 2; ++half) {
            const auto value = static_cast<uint32_t>(address >> 32 * half);
            vkCmdFillBuffer(commands, table.handle, (program.has("--halves") ? 0 : 8) + 4 * half, 4, value);
        }
    });
    gpu.run([&](VkCommandBuffer commands) {
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout);
        vkCmdDispatch(commands, 1, 1, 1);
    });
    program.report(target.bytes);
}

// Enables pipeline statistics, and with --use has a query pool that needs them.
void statistics(const Program& program) {
    VkPhysicalDeviceFeatures2 features{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2};
    features.features.pipelineStatisticsQuery = VK_TRUE;
    kit::Gpu gpu({.features = &features});
    if (program.has("--use")) {
        VkQueryPool pool = gpu.create(
            vkCreateQueryPool, vkDestroyQueryPool,
            {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, VK_QUERY_TYPE_PIPELINE_STATISTICS, 1,
             VK_QUERY_PIPELINE_STATISTIC_COMPUTE_SHADER_INVOCATIONS_BIT});
        gpu.run([&](VkCommandBuffer commands) { vkCmdResetQueryPool(commands, pool, 0, 1); });
    }
    addOnce(gpu, program, 42);
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(argc, argv,
                    {{"uninitialized", uninitialized},
                     {"fills", fills},
                     {"descriptor_offsets", descriptorOffsets},
                     {"offsets_in_pass", offsetsInPass},
                     {"rival_descriptors", rivalDescriptors},
                     {"overlapping_buffers", overlappingBuffers},
                     {"linear_layouts", linearLayouts},
                     {"abandoned_recording", abandonedRecording},
                     {"full_pool", fullPool},
                     {"signal_and_present", signalAndPresent},
                     {"split_addresses", splitAddresses},
                     {"address_in_buffer", addressInBuffer},
                     {"statistics", statistics}});
}
