#include "tests/programs/replay/memory_cases.hpp"

#include <algorithm>
#include <cstring>
#include <utility>

#include "shaders/relay_offsets.comp.h"
#include "shaders/swap_words.comp.h"
#include "shaders/tally.frag.h"
#include "shaders/triangle.vert.h"

namespace scenarios {
namespace {

constexpr VkPipelineBindPoint kCompute = VK_PIPELINE_BIND_POINT_COMPUTE;
constexpr VkDeviceSize kWord = sizeof(uint32_t);

// One buffer with a word at each offset that descriptors may have.
struct Cells {
    Cells(kit::Gpu& gpu, uint32_t cellCount)
        : count(cellCount),
          stride(static_cast<uint32_t>(std::max({gpu.limits().minUniformBufferOffsetAlignment,
                                                 gpu.limits().minStorageBufferOffsetAlignment,
                                                 gpu.limits().minTexelBufferOffsetAlignment}))),
          buffer(kit::makeBuffer(gpu, VkDeviceSize{count} * stride,
                                 VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT |
                                     VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT |
                                     VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT | kit::kStorageAndTransfer)),
          packed(kit::makeBuffer(gpu, count * kWord)) {}

    VkDeviceSize offsetOf(uint32_t cell) const { return VkDeviceSize{cell} * stride; }
    uint32_t& operator[](uint32_t cell) const { return buffer.as<uint32_t>()[offsetOf(cell) / kWord]; }
    VkDescriptorBufferInfo at(uint32_t cell, VkDeviceSize size = kWord) const {
        return {buffer.handle, offsetOf(cell), size};
    }

    void pack(VkCommandBuffer commands) const {
        kit::fullBarrier(commands);
        for (uint32_t cell = 0; cell < count; ++cell) {
            const VkBufferCopy region{offsetOf(cell), cell * kWord, kWord};
            vkCmdCopyBuffer(commands, buffer.handle, packed.handle, 1, &region);
        }
    }

    uint32_t count;
    uint32_t stride;
    kit::Buffer buffer;
    kit::Buffer packed;
};

VkWriteDescriptorSet writeOf(VkDescriptorSet set, const VkDescriptorSetLayoutBinding& binding,
                             const VkDescriptorBufferInfo* range, const VkBufferView* view = nullptr) {
    return {VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
            nullptr,
            set,
            binding.binding,
            0,
            1,
            binding.descriptorType,
            nullptr,
            range,
            view};
}

std::vector<VkDescriptorSetLayoutBinding> sourceAndTarget(bool isDynamic, VkShaderStageFlags stages) {
    return {{0, isDynamic ? VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC : VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, 1,
             stages},
            {1, isDynamic ? VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC : VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1,
             stages}};
}

void bindAt(kit::Gpu& gpu, VkBuffer buffer, VkDeviceMemory memory, VkDeviceSize offset) {
    VkMemoryRequirements needs{};
    vkGetBufferMemoryRequirements(gpu.device, buffer, &needs);
    check(vkBindBufferMemory(gpu.device, buffer, memory, offset));
}

// A linear image of 6x4 texels, in one allocation and not at its start.
class LinearImage {
public:
    LinearImage(kit::Gpu& gpu, bool hasPlanes, bool isDisjoint) : gpu_(gpu) {
        aspects = {VK_IMAGE_ASPECT_COLOR_BIT};
        if (hasPlanes)
            aspects = {VK_IMAGE_ASPECT_PLANE_0_BIT, VK_IMAGE_ASPECT_PLANE_1_BIT, VK_IMAGE_ASPECT_PLANE_2_BIT};
        handle = gpu.create(vkCreateImage, vkDestroyImage,
                            {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                             .flags = isDisjoint ? VkFlags{VK_IMAGE_CREATE_DISJOINT_BIT} : 0,
                             .imageType = VK_IMAGE_TYPE_2D,
                             .format = hasPlanes ? VK_FORMAT_G8_B8_R8_3PLANE_420_UNORM : VK_FORMAT_R8_UNORM,
                             .extent = extentOf(0),
                             .mipLevels = 1,
                             .arrayLayers = 1,
                             .samples = VK_SAMPLE_COUNT_1_BIT,
                             .tiling = VK_IMAGE_TILING_LINEAR,
                             .usage = VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT,
                             .initialLayout = VK_IMAGE_LAYOUT_PREINITIALIZED});
        VkBindImagePlaneMemoryInfo planes[3]{};
        VkBindImageMemoryInfo binds[3]{};
        const uint32_t bindCount = isDisjoint ? 3 : 1;
        VkMemoryRequirements whole{.size = 1, .memoryTypeBits = ~0U};
        for (uint32_t index = 0; index < bindCount; ++index) {
            const VkImagePlaneMemoryRequirementsInfo plane{
                VK_STRUCTURE_TYPE_IMAGE_PLANE_MEMORY_REQUIREMENTS_INFO, nullptr, aspects[index]};
            const VkImageMemoryRequirementsInfo2 query{VK_STRUCTURE_TYPE_IMAGE_MEMORY_REQUIREMENTS_INFO_2,
                                                       isDisjoint ? &plane : nullptr, handle};
            VkMemoryRequirements2 answer{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2};
            vkGetImageMemoryRequirements2(gpu.device, &query, &answer);
            const VkMemoryRequirements& needs = answer.memoryRequirements;
            const VkDeviceSize start = (whole.size + needs.alignment - 1) / needs.alignment * needs.alignment;
            std::fill(starts_ + index, std::end(starts_), start);
            whole = {start + needs.size, 0, whole.memoryTypeBits & needs.memoryTypeBits};
            planes[index] = {VK_STRUCTURE_TYPE_BIND_IMAGE_PLANE_MEMORY_INFO, nullptr, aspects[index]};
            binds[index] = {VK_STRUCTURE_TYPE_BIND_IMAGE_MEMORY_INFO, isDisjoint ? &planes[index] : nullptr,
                            handle, VK_NULL_HANDLE, start};
        }
        VkDeviceMemory memory = kit::allocateMemory(gpu, whole, kit::kHostMemory);
        for (VkBindImageMemoryInfo& bind : binds) bind.memory = memory;
        check(vkBindImageMemory2(gpu.device, bindCount, binds));
        check(vkMapMemory(gpu.device, memory, 0, VK_WHOLE_SIZE, 0, &mapped_));
        std::memset(mapped_, 0, whole.size);
    }

    static VkExtent3D extentOf(size_t plane) {
        return plane == 0 ? VkExtent3D{6, 4, 1} : VkExtent3D{3, 2, 1};
    }

    std::vector<uint8_t*> texels() const {
        std::vector<uint8_t*> all;
        for (size_t plane = 0; plane < aspects.size(); ++plane) {
            const VkImageSubresource part{aspects[plane]};
            VkSubresourceLayout layout{};
            vkGetImageSubresourceLayout(gpu_.device, handle, &part, &layout);
            uint8_t* row = static_cast<uint8_t*>(mapped_) + starts_[plane] + layout.offset;
            for (uint32_t y = 0; y < extentOf(plane).height; ++y, row += layout.rowPitch) {
                for (uint32_t x = 0; x < extentOf(plane).width; ++x) all.push_back(row + x);
            }
        }
        return all;
    }

    VkImage handle;
    std::vector<VkImageAspectFlagBits> aspects;

private:
    const kit::Gpu& gpu_;
    VkDeviceSize starts_[3]{};
    void* mapped_ = nullptr;
};

}  // namespace

// Each of four dispatches reads the two cells that the one before wrote, and writes the next two. The
// descriptors come by a write, or with --copy, --template, --push or --dynamic.
void descriptorOffsets(const Program& program) {
    const bool pushes = program.has("--push");
    const bool isDynamic = program.has("--dynamic");
    kit::GpuOptions options;
    if (pushes) options.deviceExtensions = {VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME};
    kit::Gpu gpu(options);
    const Cells cells(gpu, 10);
    cells[1] = 2;
    cells[8] = 1000;

    auto bindings = sourceAndTarget(isDynamic, VK_SHADER_STAGE_COMPUTE_BIT);
    bindings.push_back({2, VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT});
    bindings.push_back({3, VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT});
    VkDescriptorSetLayout setLayout = kit::makeSetLayout(
        gpu, bindings, pushes ? VkFlags{VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT} : 0);
    VkPipelineLayout layout = kit::makeLayout(gpu, {}, setLayout);
    VkPipeline pipeline = kit::makeComputePipeline(gpu, layout, relay_offsets_comp);

    struct Data {
        VkDescriptorBufferInfo ranges[2];
        VkBufferView views[2];
    };
    const VkDescriptorUpdateTemplateEntry entries[] = {
        {0, 0, 1, bindings[0].descriptorType, 0, 1},
        {1, 0, 1, bindings[1].descriptorType, sizeof(VkDescriptorBufferInfo), 1},
        {2, 0, 1, bindings[2].descriptorType, offsetof(Data, views), 1},
        {3, 0, 1, bindings[3].descriptorType, offsetof(Data, views[1]), 1}};
    const auto viewOf = [&](uint32_t cell) {
        return gpu.create(vkCreateBufferView, vkDestroyBufferView,
                          {VK_STRUCTURE_TYPE_BUFFER_VIEW_CREATE_INFO, nullptr, 0, cells.buffer.handle,
                           VK_FORMAT_R32_UINT, cells.offsetOf(cell), kWord});
    };
    const auto describe = [&](VkCommandBuffer commands, uint32_t first) {
        // With dynamic offsets, a part of the target's offset stays in its descriptor.
        const Data data{{cells.at(isDynamic ? 0 : first), cells.at(isDynamic ? 1 : first + 2)},
                        {viewOf(first + 1), viewOf(first + 3)}};
        VkDescriptorSet set = pushes ? VK_NULL_HANDLE : kit::makeSet(gpu, bindings).handle;
        const VkWriteDescriptorSet writes[] = {writeOf(set, bindings[0], &data.ranges[0]),
                                               writeOf(set, bindings[1], &data.ranges[1]),
                                               writeOf(set, bindings[2], nullptr, &data.views[0]),
                                               writeOf(set, bindings[3], nullptr, &data.views[1])};
        if (pushes) return KIT_LOAD(gpu, vkCmdPushDescriptorSetKHR)(commands, kCompute, layout, 0, 4, writes);
        if (program.has("--template")) {
            VkDescriptorUpdateTemplate plan =
                gpu.create(vkCreateDescriptorUpdateTemplate, vkDestroyDescriptorUpdateTemplate,
                           {VK_STRUCTURE_TYPE_DESCRIPTOR_UPDATE_TEMPLATE_CREATE_INFO, nullptr, 0, 4, entries,
                            VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_DESCRIPTOR_SET, setLayout});
            vkUpdateDescriptorSetWithTemplate(gpu.device, set, plan, &data);
        } else {
            vkUpdateDescriptorSets(gpu.device, 4, writes, 0, nullptr);
        }
        if (program.has("--copy")) {
            VkDescriptorSet original = std::exchange(set, kit::makeSet(gpu, bindings).handle);
            for (uint32_t binding = 0; binding < 4; ++binding) {
                const VkCopyDescriptorSet copy{
                    VK_STRUCTURE_TYPE_COPY_DESCRIPTOR_SET, nullptr, original, binding, 0, set, binding, 0, 1};
                vkUpdateDescriptorSets(gpu.device, 0, nullptr, 1, &copy);
            }
        }
        const uint32_t offsets[] = {first * cells.stride, (first + 1) * cells.stride};
        vkCmdBindDescriptorSets(commands, kCompute, layout, 0, 1, &set, isDynamic ? 2 : 0, offsets);
    };
    gpu.run([&](VkCommandBuffer commands) {
        vkCmdFillBuffer(commands, cells.buffer.handle, 0, kWord, 1);
        vkCmdBindPipeline(commands, kCompute, pipeline);
        for (uint32_t first = 0; first < 8; first += 2) {
            kit::fullBarrier(commands);
            describe(commands, first);
            vkCmdDispatch(commands, 1, 1, 1);
        }
        cells.pack(commands);
    });
    program.report(cells.packed.bytes);
}

// Three draws of one render pass each copy a cell, which the same command buffer has just filled, to another.
// With --secondary they are in a secondary buffer. The commands run twice, with a host write between.
void offsetsInPass(const Program& program) {
    VkPhysicalDeviceFeatures2 features{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2};
    features.features.fragmentStoresAndAtomics = VK_TRUE;
    kit::Gpu gpu({.features = &features});
    const Cells cells(gpu, 6);
    const kit::Canvas canvas(gpu, {16, 16});
    const auto bindings = sourceAndTarget(true, VK_SHADER_STAGE_FRAGMENT_BIT);
    const kit::DescriptorSet set = kit::makeSet(gpu, bindings);
    const VkDescriptorBufferInfo ranges[] = {cells.at(0), cells.at(3)};
    const VkWriteDescriptorSet writes[] = {writeOf(set.handle, bindings[0], &ranges[0]),
                                           writeOf(set.handle, bindings[1], &ranges[1])};
    vkUpdateDescriptorSets(gpu.device, 2, writes, 0, nullptr);
    VkPipelineLayout layout = kit::makeLayout(gpu, {}, set.layout);
    VkPipeline pipeline = kit::makeGraphicsPipeline(gpu, canvas, layout, triangle_vert, tally_frag);
    const auto draw = [&](VkCommandBuffer commands) {
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
        for (uint32_t cell = 0; cell < 3; ++cell) {
            const uint32_t offsets[] = {cell * cells.stride, cell * cells.stride};
            vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, layout, 0, 1, &set.handle, 2,
                                    offsets);
            vkCmdDraw(commands, 3, 1, 0, 0);
        }
    };
    VkCommandBuffer secondary = VK_NULL_HANDLE;
    if (program.has("--secondary")) {
        secondary = gpu.allocateCommands(VK_COMMAND_BUFFER_LEVEL_SECONDARY);
        const VkCommandBufferInheritanceInfo pass{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO, nullptr,
                                                  canvas.renderPass};
        kit::beginCommands(secondary, VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT, &pass);
        draw(secondary);
        check(vkEndCommandBuffer(secondary));
    }
    VkCommandBuffer work = gpu.record([&](VkCommandBuffer commands) {
        for (uint32_t cell = 0; cell < 2; ++cell)
            vkCmdFillBuffer(commands, cells.buffer.handle, cells.offsetOf(cell), kWord, 40 + cell);
        kit::fullBarrier(commands);
        canvas.beginPass(commands, secondary != VK_NULL_HANDLE ? VK_SUBPASS_CONTENTS_SECONDARY_COMMAND_BUFFERS
                                                               : VK_SUBPASS_CONTENTS_INLINE);
        secondary != VK_NULL_HANDLE ? vkCmdExecuteCommands(commands, 1, &secondary) : draw(commands);
        canvas.endPassAndRead(commands);
        cells.pack(commands);
    });
    for (const uint32_t value : {7, 42}) {
        cells[2] = value;
        gpu.submitAndWait(work);
    }
    program.report(cells.packed.bytes);
}

// One dispatch has two descriptors that reach to the end of one buffer. It writes through both, or with
// --one-writes through the second alone.
void rivalDescriptors(const Program& program) {
    kit::Gpu gpu;
    const Cells cells(gpu, 3);
    cells[1] = 40;
    cells[2] = 42;
    const Adder adder(gpu, cells.buffer.handle, cells.buffer.handle);
    for (uint32_t binding = 0; binding < 2; ++binding) {
        const VkDescriptorBufferInfo range = cells.at(binding + 1, VK_WHOLE_SIZE);
        const VkWriteDescriptorSet write =
            writeOf(adder.set.handle, {binding, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER}, &range);
        vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
    }
    gpu.run([&](VkCommandBuffer commands) {
        if (program.has("--one-writes")) {
            adder.add(commands, {0, 0, 1});
        } else {
            adder.bind(commands);
            vkCmdBindPipeline(commands, kCompute,
                              kit::makeComputePipeline(gpu, adder.layout, swap_words_comp));
            vkCmdDispatch(commands, 1, 1, 1);
        }
        cells.pack(commands);
    });
    program.report(cells.packed.bytes);
}

// Two buffers overlap by half, and a third that is bound last covers both. What is written through one is
// read through another, in memory that need not be mapped.
void overlappingBuffers(const Program& program) {
    kit::Gpu gpu;
    constexpr VkBufferUsageFlags kUsage = kit::kStorageAndTransfer | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT;
    VkMemoryRequirements needs{};
    vkGetBufferMemoryRequirements(gpu.device, kit::makeUnboundBuffer(gpu, 1, kUsage), &needs);
    const VkDeviceSize unit = std::max<VkDeviceSize>(needs.alignment, 64);
    VkBuffer low = kit::makeUnboundBuffer(gpu, 2 * unit, kUsage);
    VkBuffer high = kit::makeUnboundBuffer(gpu, 2 * unit, kUsage);
    VkBuffer whole = kit::makeUnboundBuffer(gpu, 4 * unit, kUsage);
    needs.size = 5 * unit;
    VkDeviceMemory memory = kit::allocateMemory(gpu, needs, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
    bindAt(gpu, low, memory, unit);
    bindAt(gpu, high, memory, 2 * unit);
    bindAt(gpu, whole, memory, 0);
    const kit::Buffer output = kit::makeBuffer(gpu, 4 * kWord);
    const Adder adder(gpu, high, low);
    gpu.run([&](VkCommandBuffer commands) {
        const uint32_t groups[] = {2, 1, 1};
        vkCmdFillBuffer(commands, whole, 0, VK_WHOLE_SIZE, 7);
        kit::fullBarrier(commands);
        vkCmdFillBuffer(commands, low, unit, kWord, 40);
        vkCmdUpdateBuffer(commands, low, unit + 4 * kWord, sizeof groups, groups);
        kit::fullBarrier(commands);
        adder.bind(commands);
        kit::push(commands, adder.layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, Step{0, 0, 2});
        vkCmdDispatchIndirect(commands, high, 4 * kWord);
        kit::fullBarrier(commands);
        const VkBufferCopy sums{unit, 0, 3 * kWord};
        const VkBufferCopy first{0, 3 * kWord, kWord};
        vkCmdCopyBuffer(commands, whole, output.handle, 1, &sums);
        vkCmdCopyBuffer(commands, high, output.handle, 1, &first);
    });
    program.report(output.bytes);
}

// The host writes the texels 1, 2, 3... of one linear image and reads them from another; they go through a
// buffer, in tight rows. --planes takes three planes, and --disjoint binds them one by one.
void linearLayouts(const Program& program) {
    const bool isDisjoint = program.has("--disjoint");
    const bool hasPlanes = isDisjoint || program.has("--planes");
    const VkPhysicalDeviceSamplerYcbcrConversionFeatures features{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SAMPLER_YCBCR_CONVERSION_FEATURES, nullptr, VK_TRUE};
    kit::Gpu gpu({.features = hasPlanes ? &features : nullptr});
    const LinearImage source(gpu, hasPlanes, isDisjoint);
    const LinearImage target(gpu, hasPlanes, isDisjoint);
    const kit::Buffer tight = kit::makeBuffer(gpu, 40);
    uint8_t value = 0;
    for (uint8_t* texel : source.texels()) *texel = ++value;
    gpu.run([&](VkCommandBuffer commands) {
        for (VkImage image : {source.handle, target.handle})
            kit::transition(commands, image, VK_IMAGE_LAYOUT_PREINITIALIZED, VK_IMAGE_LAYOUT_GENERAL);
        constexpr VkDeviceSize kStarts[] = {0, 24, 32};
        for (size_t plane = 0; plane < source.aspects.size(); ++plane) {
            const VkBufferImageCopy region{.bufferOffset = kStarts[plane],
                                           .imageSubresource = {source.aspects[plane], 0, 0, 1},
                                           .imageExtent = LinearImage::extentOf(plane)};
            vkCmdCopyImageToBuffer(commands, source.handle, VK_IMAGE_LAYOUT_GENERAL, tight.handle, 1,
                                   &region);
            kit::fullBarrier(commands);
            vkCmdCopyBufferToImage(commands, tight.handle, target.handle, VK_IMAGE_LAYOUT_GENERAL, 1,
                                   &region);
        }
    });
    value = 0;
    for (const uint8_t* texel : target.texels()) require(*texel == ++value, "a texel is wrong");
    program.report(tight.bytes);
}

}  // namespace scenarios
