// Dispatches that read through slot 0 of a heap and write through slot 1. Each scenario reports its result.
#include <algorithm>
#include <array>

#include "samples/kit/heaps.hpp"
#include "samples/kit/kit.hpp"
#include "shaders/scale.comp.h"
#include "shaders/sum_block.comp.h"

namespace {

constexpr VkDeviceSize kSize = 64;
constexpr VkBufferUsageFlags kUsage =
    VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;

struct Bench {
    Bench() { describe(result, heap.slot(1)); }

    void describe(const kit::Buffer& buffer, std::span<std::byte> target) const {
        kit::describeBuffer(gpu, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, {kit::addressOf(gpu, buffer), kSize},
                            target);
    }
    kit::Buffer holding(uint32_t word) {
        const kit::Buffer buffer = kit::makeBuffer(gpu, kSize, kUsage);
        *buffer.as<uint32_t>() = word;
        return buffer;
    }
    // The caller destroys it.
    kit::Buffer aliasOf(const kit::Buffer& other) const {
        const VkBufferCreateInfo info{
            .sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .size = kSize, .usage = kUsage};
        kit::Buffer alias = other;
        kit::check(vkCreateBuffer(gpu.device, &info, nullptr, &alias.handle));
        kit::check(vkBindBufferMemory(gpu.device, alias.handle, other.memory, 0));
        return alias;
    }
    VkPipeline makePipeline(kit::Spirv code, VkDescriptorSetAndBindingMappingEXT source) {
        const std::array mappings{source, atSlot(1)};
        const VkShaderDescriptorSetAndBindingMappingInfoEXT mapped{
            VK_STRUCTURE_TYPE_SHADER_DESCRIPTOR_SET_AND_BINDING_MAPPING_INFO_EXT, nullptr, 2,
            mappings.data()};
        VkComputePipelineCreateInfo info{VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO, &kit::kUsesHeaps, 0,
                                         kit::makeStage(gpu, VK_SHADER_STAGE_COMPUTE_BIT, code)};
        info.stage.pNext = &mapped;
        VkPipeline pipeline = VK_NULL_HANDLE;
        kit::check(vkCreateComputePipelines(gpu.device, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
        return gpu.own(pipeline, vkDestroyPipeline);
    }
    VkDescriptorSetAndBindingMappingEXT atSlot(uint32_t slot) const {
        return kit::mapBinding(slot, VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_CONSTANT_OFFSET_EXT,
                               {.constantOffset = {slot * heap.slotSize}});
    }
    void dispatch(VkCommandBuffer commands, VkPipeline pipeline, std::array<uint32_t, 2> pushed) const {
        heap.bind(gpu, commands);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        kit::pushData(gpu, commands, 0, std::as_bytes(std::span(pushed)));
        vkCmdDispatch(commands, 1, 1, 1);
    }

    kit::Gpu gpu{kit::heapOptions()};
    kit::Heap heap{gpu, kit::Heap::Kind::Resource, 20};
    kit::Buffer result = kit::makeBuffer(gpu, kSize, kUsage);
};

// The descriptor outlives the buffer whose address it was made from. The result is 3 * 14.
void destroyedAlias(const kit::Program& program) {
    Bench bench;
    const kit::Buffer target = kit::makeBuffer(bench.gpu, kSize, kUsage);
    const kit::Buffer alias = bench.aliasOf(target);
    bench.describe(alias, bench.heap.slot(1));
    kit::require(kit::addressOf(bench.gpu, alias) == kit::addressOf(bench.gpu, target),
                 "aliases have one address");
    vkDestroyBuffer(bench.gpu.device, alias.handle, nullptr);
    bench.describe(bench.holding(14), bench.heap.slot(0));
    VkPipeline pipeline = bench.makePipeline(scale_comp, bench.atSlot(0));
    bench.gpu.run([&](VkCommandBuffer commands) { bench.dispatch(commands, pipeline, {3, 0}); });
    program.report(target.bytes);
}

// A shader writes slot 0 through a buffer on the heap's memory. The result is 3 * (4 + 10).
void aliasedHeap(const kit::Program& program) {
    Bench bench;
    kit::require(bench.heap.start == 0, "the heap starts with its memory");
    const kit::Buffer staged = kit::makeBuffer(bench.gpu, kSize, kUsage);
    const kit::DescriptorSet set = kit::makeStorageSet(
        bench.gpu, {staged.handle, bench.gpu.own(bench.aliasOf(bench.heap.buffer).handle, vkDestroyBuffer)});
    VkPipelineLayout layout = kit::makeLayout(bench.gpu, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, 8}}, set.layout);
    VkPipeline copier = kit::makeComputePipeline(bench.gpu, layout, scale_comp);
    VkPipeline pipeline = bench.makePipeline(scale_comp, bench.atSlot(0));
    for (const uint32_t word : {4U, 10U}) {
        bench.describe(bench.holding(word), staged.bytes);
        bench.gpu.run([&](VkCommandBuffer commands) {
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, copier);
            set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout);
            kit::push(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, std::array{1U, 0U});
            vkCmdDispatch(commands, 1, 1, 1);
            kit::fullBarrier(commands);
            bench.dispatch(commands, pipeline, {3, 1});
        });
    }
    program.report(bench.result.bytes);
}

// Many submissions read plain data in the heap, with no wait between. The result is 300 * 20000.
void dataInFlight(const kit::Program& program) {
    Bench bench;
    const uint32_t first = 2 * bench.heap.slotSize;
    std::fill_n(reinterpret_cast<uint32_t*>(bench.heap.slot(2).data()), 256, 1);
    VkPipeline pipeline = bench.makePipeline(
        sum_block_comp,
        kit::mapBinding(0, VK_DESCRIPTOR_MAPPING_SOURCE_RESOURCE_HEAP_DATA_EXT, {.heapData = {first}}));
    VkCommandBuffer commands = bench.gpu.allocateCommands();
    kit::beginCommands(commands, VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT);
    bench.dispatch(commands, pipeline, {});
    kit::fullBarrier(commands);
    kit::check(vkEndCommandBuffer(commands));
    for (int turn = 0; turn < 300; ++turn) bench.gpu.submit(commands);
    kit::check(vkQueueWaitIdle(bench.gpu.queue));
    program.report(bench.result.bytes);
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv,
                    {{"destroyed-alias", destroyedAlias},
                     {"aliased-heap", aliasedHeap},
                     {"data-in-flight", dataInFlight}});
}
