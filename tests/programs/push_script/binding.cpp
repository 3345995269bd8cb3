// How shaders reach the buffer that they write, by the script's features; and generated commands.
#include <array>

#include "tests/programs/generated/generated.hpp"
#include "tests/programs/push_script/script.hpp"

namespace {

constexpr VkDeviceSize kSeenBytes = VkDeviceSize{128} * 512;
constexpr VkBufferUsageFlags kDescriptorUsage =
    VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
constexpr auto kStorage = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;

}  // namespace

// The descriptor is the first of a heap that has four slots.
void Script::makeBinding() {
    const bool isInBuffer = features_.contains("descriptor_buffers");
    if (!isInBuffer && !features_.contains("heaps")) {
        seen_ = kit::makeBuffer(gpu_, kSeenBytes);
        set_ = kit::makeStorageSet(gpu_, {seen_.handle});
        return;
    }
    seen_ = kit::makeBuffer(gpu_, kSeenBytes,
                            kit::kStorageAndTransfer | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT);
    set_.layout =
        kit::makeSetLayout(gpu_, {{0, kStorage, 1, VK_SHADER_STAGE_ALL}},
                           isInBuffer ? VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT : 0);
    if (!isInBuffer) {
        heap_.emplace(gpu_, kit::Heap::Kind::Resource, 4);
        return kit::describeBuffer(gpu_, kStorage, {kit::addressOf(gpu_, seen_), kSeenBytes}, heap_->slot(0));
    }
    VkPhysicalDeviceDescriptorBufferPropertiesEXT sizes{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_PROPERTIES_EXT};
    VkPhysicalDeviceProperties2 all{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &sizes};
    vkGetPhysicalDeviceProperties2(gpu_.physicalDevice, &all);
    descriptorBuffer_ = kit::makeBuffer(gpu_, 1024, kDescriptorUsage);
    const VkDescriptorAddressInfoEXT bytes{VK_STRUCTURE_TYPE_DESCRIPTOR_ADDRESS_INFO_EXT, nullptr,
                                           kit::addressOf(gpu_, seen_), kSeenBytes};
    const VkDescriptorGetInfoEXT info{
        VK_STRUCTURE_TYPE_DESCRIPTOR_GET_INFO_EXT, nullptr, kStorage, {.pStorageBuffer = &bytes}};
    KIT_LOAD(gpu_, vkGetDescriptorEXT)
    (gpu_.device, &info, sizes.storageBufferDescriptorSize, descriptorBuffer_.bytes.data());
}

// The first binding, their number, the source; then its push, address and heap offsets, its index stride, and
// its sampler's push and heap offsets.
void Script::addMapping(Line& line) {
    VkDescriptorSetAndBindingMappingEXT& mapping =
        mappings_.emplace_back(kit::mapBinding(line.number(), {}, {}));
    mapping.bindingCount = line.number();
    mapping.source = static_cast<VkDescriptorMappingSourceEXT>(line.number());
    const auto [push, address, heap, stride, samplerPush, samplerHeap] =
        std::array{line.number(), line.number(), line.number(), line.number(), line.number(), line.number()};
    VkDescriptorMappingSourceDataEXT& data = mapping.sourceData;
    switch (mapping.source) {
        case VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_CONSTANT_OFFSET_EXT:
            data.constantOffset = {.heapOffset = heap, .samplerHeapOffset = samplerHeap};
            break;
        case VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_PUSH_INDEX_EXT:
            data.pushIndex = {.heapOffset = heap,
                              .pushOffset = push,
                              .heapIndexStride = stride,
                              .samplerHeapOffset = samplerHeap,
                              .samplerPushOffset = samplerPush};
            break;
        case VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_INDIRECT_INDEX_EXT:
            data.indirectIndex = {heap, push, address, stride};
            break;
        case VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_INDIRECT_INDEX_ARRAY_EXT:
            data.indirectIndexArray = {heap, push, address, stride};
            break;
        case VK_DESCRIPTOR_MAPPING_SOURCE_RESOURCE_HEAP_DATA_EXT:
            data.heapData = {heap, push};
            break;
        case VK_DESCRIPTOR_MAPPING_SOURCE_INDIRECT_ADDRESS_EXT:
            data.indirectAddress = {push, address};
            break;
        default:
            data.pushDataOffset = push;
    }
}

VkPipelineCreateFlags2CreateInfo Script::flagsBefore(const void* next, VkPipelineCreateFlags2 more) const {
    return {VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO, next,
            more | (heap_ ? VK_PIPELINE_CREATE_2_DESCRIPTOR_HEAP_BIT_EXT
                          : VK_PIPELINE_CREATE_2_DESCRIPTOR_BUFFER_BIT_EXT)};
}

void Script::bindSet(VkPipelineBindPoint point, VkPipelineLayout layout) const {
    if (heap_) return heap_->bind(gpu_, commands_);
    if (set_.handle != VK_NULL_HANDLE) return set_.bind(commands_, point, layout);
    const VkDescriptorBufferBindingInfoEXT buffer{VK_STRUCTURE_TYPE_DESCRIPTOR_BUFFER_BINDING_INFO_EXT,
                                                  nullptr, kit::addressOf(gpu_, descriptorBuffer_),
                                                  kDescriptorUsage};
    const uint32_t slot = 0;
    const VkDeviceSize offset = 0;
    KIT_LOAD(gpu_, vkCmdBindDescriptorBuffersEXT)(commands_, 1, &buffer);
    KIT_LOAD(gpu_, vkCmdSetDescriptorBufferOffsetsEXT)(commands_, point, layout, 0, 1, &slot, &offset);
}

// One sequence: a push, as in the line of that name, then a draw or a dispatch with the bound pipeline.
void Script::generate(Line& line) {
    Sequence sequence{.layout = take<VkPipelineLayout>(line), .pushes = {line.number(), line.number()}};
    const std::string values = line.bytes();
    sequence.pushes.size = static_cast<uint32_t>(values.size());
    sequence.stages = line.number();
    const Generator generator(gpu_, sequence);
    if (!line.more()) return;

    const auto pipeline = take<VkPipeline>(line);
    const uint32_t slot = line.number();
    const std::span bytes = std::as_bytes(std::span(values));
    std::vector stream(bytes.begin(), bytes.end());
    if (sequence.stages == VK_SHADER_STAGE_COMPUTE_BIT) {
        appendTo(stream, VkDispatchIndirectCommand{1, 1, slot + 1});
    } else {
        appendTo(stream, VkDrawIndirectCommand{3, 1, 0, slot});
    }
    generator.execute(commands_, generator.prepare(pipeline, stream));
}
