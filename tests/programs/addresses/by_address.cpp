// Commands that take addresses in the place of buffers. Each scenario reports once.
#include <algorithm>
#include <array>
#include <numeric>

#include "samples/kit/kit.hpp"
#include "shaders/spot.frag.h"
#include "shaders/spot.vert.h"

namespace {

constexpr VkDeviceSize kSize = 256;
constexpr VkAddressCopyFlagsKHR kLocal = VK_ADDRESS_COPY_DEVICE_LOCAL_BIT_KHR;
constexpr VkExtent2D kImageSize{4, 4};
constexpr VkImageSubresourceLayers kLayer{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1};

kit::GpuOptions options() {
    static VkPhysicalDeviceVulkan12Features core{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES,
        .drawIndirectCount = VK_TRUE,
        .bufferDeviceAddress = VK_TRUE};
    static VkPhysicalDeviceCopyMemoryIndirectFeaturesKHR copies{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_COPY_MEMORY_INDIRECT_FEATURES_KHR, &core, VK_TRUE, VK_TRUE};
    static VkPhysicalDeviceDeviceAddressCommandsFeaturesKHR commands{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DEVICE_ADDRESS_COMMANDS_FEATURES_KHR, &copies, VK_TRUE};
    return {.deviceExtensions = {VK_KHR_COPY_MEMORY_INDIRECT_EXTENSION_NAME,
                                 VK_KHR_DEVICE_ADDRESS_COMMANDS_EXTENSION_NAME},
            .features = &commands};
}

struct Addressed : kit::Buffer {
    explicit Addressed(kit::Gpu& gpu, VkBufferUsageFlags usage = VK_BUFFER_USAGE_TRANSFER_SRC_BIT |
                                                                 VK_BUFFER_USAGE_TRANSFER_DST_BIT)
        : kit::Buffer(kit::makeBuffer(gpu, kSize, usage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT)),
          address(kit::addressOf(gpu, *this)) {}

    VkDeviceAddressRangeKHR part(VkDeviceSize offset, VkDeviceSize size) const {
        return {address + offset, size};
    }

    VkDeviceAddress address;
};

Addressed countingFrom(kit::Gpu& gpu, uint32_t first) {
    Addressed buffer(gpu);
    std::iota(buffer.as<uint32_t>(), buffer.as<uint32_t>() + kSize / sizeof first, first);
    return buffer;
}

kit::Image makeWordImage(kit::Gpu& gpu) {
    const kit::Image image = kit::makeImage(
        gpu, kImageSize, VK_FORMAT_R32_UINT,
        VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT);
    gpu.run([&](VkCommandBuffer commands) {
        kit::transition(commands, image.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
    });
    return image;
}

// The result: 1, 2, 102, 103, 9, 9, then 200 to 215.
void transfers(const kit::Program& program) {
    kit::Gpu gpu(options());
    const Addressed words = countingFrom(gpu, 100);
    const Addressed texels = countingFrom(gpu, 200);
    const Addressed middle(gpu);
    const Addressed result(gpu);
    const kit::Image image = makeWordImage(gpu);
    const auto copy = [&](VkCommandBuffer commands, VkDeviceAddressRangeKHR from,
                          VkDeviceAddressRangeKHR to) {
        const VkDeviceMemoryCopyKHR region{VK_STRUCTURE_TYPE_DEVICE_MEMORY_COPY_KHR, nullptr, from, 0, to};
        const VkCopyDeviceMemoryInfoKHR info{VK_STRUCTURE_TYPE_COPY_DEVICE_MEMORY_INFO_KHR, nullptr, 1,
                                             &region};
        KIT_LOAD(gpu, vkCmdCopyMemoryKHR)(commands, &info);
    };
    VkDeviceMemoryImageCopyKHR region{.sType = VK_STRUCTURE_TYPE_DEVICE_MEMORY_IMAGE_COPY_KHR,
                                      .addressRange = texels.part(0, 64),
                                      .imageSubresource = kLayer,
                                      .imageLayout = VK_IMAGE_LAYOUT_GENERAL,
                                      .imageExtent = {kImageSize.width, kImageSize.height, 1}};
    const VkCopyDeviceMemoryImageInfoKHR ofImage{VK_STRUCTURE_TYPE_COPY_DEVICE_MEMORY_IMAGE_INFO_KHR, nullptr,
                                                 image.handle, 1, &region};
    gpu.run([&](VkCommandBuffer commands) {
        const std::array<uint32_t, 2> first{1, 2};
        const std::array targets{middle.part(0, 8), middle.part(16, 8)};
        KIT_LOAD(gpu, vkCmdUpdateMemoryKHR)(commands, &targets[0], 0, sizeof first, first.data());
        KIT_LOAD(gpu, vkCmdFillMemoryKHR)(commands, &targets[1], 0, 9);
        copy(commands, words.part(8, 8), middle.part(8, 8));
        KIT_LOAD(gpu, vkCmdCopyMemoryToImageKHR)(commands, &ofImage);
    });
    gpu.run([&](VkCommandBuffer commands) {
        copy(commands, middle.part(0, 24), result.part(0, 24));
        region.addressRange = result.part(24, 64);
        KIT_LOAD(gpu, vkCmdCopyImageToMemoryKHR)(commands, &ofImage);
    });
    program.report(result.bytes);
}

// The result: 104, 105, 100, 101, then 200 to 215. The device itself brings the list of copies into place.
void indirectCopies(const kit::Program& program) {
    kit::Gpu gpu(options());
    const Addressed words = countingFrom(gpu, 100);
    const Addressed texels = countingFrom(gpu, 200);
    const Addressed lists(gpu, VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT);
    const Addressed result(gpu);
    const kit::Image image = makeWordImage(gpu);
    const std::array<VkCopyMemoryIndirectCommandKHR, 2> copies{
        {{words.address + 16, result.address, 8}, {words.address, result.address + 8, 8}}};
    const VkCopyMemoryToImageIndirectCommandKHR toImage{
        texels.address, 0, 0, kLayer, {}, {kImageSize.width, kImageSize.height, 1}};
    gpu.run([&](VkCommandBuffer commands) {
        vkCmdUpdateBuffer(commands, lists.handle, 0, sizeof copies, copies.data());
        vkCmdUpdateBuffer(commands, lists.handle, 64, sizeof toImage, &toImage);
        kit::fullBarrier(commands);
        const VkCopyMemoryIndirectInfoKHR ofMemory{
            VK_STRUCTURE_TYPE_COPY_MEMORY_INDIRECT_INFO_KHR, nullptr, kLocal, kLocal, 2,
            {lists.address, sizeof copies, sizeof copies[0]}};
        const VkCopyMemoryToImageIndirectInfoKHR ofImage{
            VK_STRUCTURE_TYPE_COPY_MEMORY_TO_IMAGE_INDIRECT_INFO_KHR,
            nullptr,
            kLocal,
            1,
            {lists.address + 64, sizeof toImage, sizeof toImage},
            image.handle,
            VK_IMAGE_LAYOUT_GENERAL,
            &kLayer};
        KIT_LOAD(gpu, vkCmdCopyMemoryIndirectKHR)(commands, &ofMemory);
        KIT_LOAD(gpu, vkCmdCopyMemoryToImageIndirectKHR)(commands, &ofImage);
        kit::fullBarrier(commands);
        const VkBufferImageCopy region{16, 0, 0, kLayer, {}, toImage.imageExtent};
        vkCmdCopyImageToBuffer(commands, image.handle, VK_IMAGE_LAYOUT_GENERAL, result.handle, 1, &region);
    });
    program.report(result.bytes);
}

// Three draws, each of which covers one quarter of a picture of 2 by 2 pixels; the last quarter stays clear.
void draws(const kit::Program& program) {
    kit::Gpu gpu(options());
    const kit::Canvas canvas(gpu, {2, 2});
    const Addressed vertices(gpu, VK_BUFFER_USAGE_VERTEX_BUFFER_BIT);
    const Addressed indices(gpu, VK_BUFFER_USAGE_INDEX_BUFFER_BIT);
    const Addressed lists(gpu, VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT);
    std::ranges::copy(std::array{-1.F, -1.F, 0.25F, -1.F, -1.F, 0.25F, 1.F, -1.F, 1.F, 0.25F, -0.25F, -1.F,
                                 -1.F, 1.F, -1.F, -0.25F, 0.25F, 1.F},
                      vertices.as<float>() + 4);
    std::ranges::copy(std::array{3U, 4U, 5U}, indices.as<uint32_t>() + 1);
    std::ranges::copy(
        std::array{3U, 1U, 0U, 0U, /*indexed*/ 3U, 1U, 0U, 0U, 0U, /*counted*/ 3U, 1U, 6U, 0U, /*count*/ 1U},
        lists.as<uint32_t>());

    const VkVertexInputBindingDescription binding{0, 8};
    const VkVertexInputAttributeDescription position{0, 0, VK_FORMAT_R32G32_SFLOAT};
    kit::GraphicsPipeline description(gpu, canvas, kit::makeLayout(gpu, {}), spot_vert, spot_frag);
    description.vertexInput = {description.vertexInput.sType, nullptr, 0, 1, &binding, 1, &position};
    VkPipeline pipeline = description.create(gpu);
    gpu.run([&](VkCommandBuffer commands) {
        const VkBindVertexBuffer3InfoKHR ofVertices{VK_STRUCTURE_TYPE_BIND_VERTEX_BUFFER_3_INFO_KHR,
                                                    nullptr,
                                                    VK_FALSE,
                                                    {vertices.address + 16, 72, 0}};
        const VkBindIndexBuffer3InfoKHR ofIndices{VK_STRUCTURE_TYPE_BIND_INDEX_BUFFER_3_INFO_KHR, nullptr,
                                                  indices.part(4, 12), 0, VK_INDEX_TYPE_UINT32};
        const VkDrawIndirect2InfoKHR plain{
            VK_STRUCTURE_TYPE_DRAW_INDIRECT_2_INFO_KHR, nullptr, {lists.address, 16, 16}, 0, 1};
        const VkDrawIndirect2InfoKHR indexed{
            VK_STRUCTURE_TYPE_DRAW_INDIRECT_2_INFO_KHR, nullptr, {lists.address + 16, 20, 20}, 0, 1};
        const VkDrawIndirectCount2InfoKHR counted{VK_STRUCTURE_TYPE_DRAW_INDIRECT_COUNT_2_INFO_KHR,
                                                  nullptr,
                                                  {lists.address + 36, 16, 16},
                                                  0,
                                                  lists.part(52, 4),
                                                  0,
                                                  1};
        canvas.beginPass(commands);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
        KIT_LOAD(gpu, vkCmdBindVertexBuffers3KHR)(commands, 0, 1, &ofVertices);
        KIT_LOAD(gpu, vkCmdBindIndexBuffer3KHR)(commands, &ofIndices);
        KIT_LOAD(gpu, vkCmdDrawIndirect2KHR)(commands, &plain);
        KIT_LOAD(gpu, vkCmdDrawIndexedIndirect2KHR)(commands, &indexed);
        KIT_LOAD(gpu, vkCmdDrawIndirectCount2KHR)(commands, &counted);
        canvas.endPassAndRead(commands);
    });
    program.report(canvas);
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv,
                    {{"transfers", transfers}, {"indirect-copies", indirectCopies}, {"draws", draws}});
}
