// Resources that get their memory from vkQueueBindSparse. The first submission writes them, the second has no
// effect, and the third reads 42 and 43 from them.
#include "tests/programs/capture/tools.hpp"

namespace scenarios {
namespace {

constexpr VkPhysicalDeviceFeatures2 kSparse{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2,
                                            nullptr,
                                            {.sparseBinding = VK_TRUE, .sparseResidencyImage2D = VK_TRUE}};

void bindAndWait(kit::Gpu& gpu, VkBindSparseInfo batch) {
    batch.sType = VK_STRUCTURE_TYPE_BIND_SPARSE_INFO;
    VkFence bound = gpu.makeFence();
    check(vkQueueBindSparse(gpu.queue, 1, &batch, bound));
    check(vkWaitForFences(gpu.device, 1, &bound, VK_TRUE, UINT64_MAX));
}

void finish(kit::Gpu& gpu, const Program& program,
            const std::function<void(VkCommandBuffer, VkBuffer)>& read) {
    const kit::Buffer aside = kit::makeBuffer(gpu, 16);
    const kit::Buffer result = kit::makeBuffer(gpu, 8);
    gpu.run([&](VkCommandBuffer commands) { vkCmdFillBuffer(commands, aside.handle, 0, 16, 1); });
    gpu.run([&](VkCommandBuffer commands) { read(commands, result.handle); });
    program.report(result.bytes);
}

// It is bound to the second half of its memory.
void buffer(const Program& program) {
    kit::Gpu gpu({.features = &kSparse});
    VkBuffer sparse = gpu.create(vkCreateBuffer, vkDestroyBuffer,
                                 {.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
                                  .flags = VK_BUFFER_CREATE_SPARSE_BINDING_BIT,
                                  .size = VkDeviceSize{64} << 10U,
                                  .usage = kit::kStorageAndTransfer});
    VkMemoryRequirements needs{};
    vkGetBufferMemoryRequirements(gpu.device, sparse, &needs);
    const VkDeviceSize half = needs.size;
    needs.size *= 2;
    const VkSparseMemoryBind range{0, half, kit::allocateMemory(gpu, needs, 0), half, 0};
    const VkSparseBufferMemoryBindInfo bind{sparse, 1, &range};
    bindAndWait(gpu, {.bufferBindCount = 1, .pBufferBinds = &bind});
    gpu.run([&](VkCommandBuffer commands) {
        const uint32_t words[] = {42, 43};
        vkCmdUpdateBuffer(commands, sparse, 0, sizeof words, words);
    });
    finish(gpu, program, [&](VkCommandBuffer commands, VkBuffer result) {
        const VkBufferCopy both{0, 0, 8};
        vkCmdCopyBuffer(commands, sparse, result, 1, &both);
    });
}

// Two blocks of 128 by 128 texels, of which the second reaches past the edge.
constexpr VkExtent3D kSize{200, 128, 1};

struct SparseImage {
    SparseImage(kit::Gpu& gpu, VkImageCreateFlags flags)
        : handle(gpu.create(vkCreateImage, vkDestroyImage,
                            {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                             .flags = VK_IMAGE_CREATE_SPARSE_BINDING_BIT | flags,
                             .imageType = VK_IMAGE_TYPE_2D,
                             .format = VK_FORMAT_R32_UINT,
                             .extent = kSize,
                             .mipLevels = 1,
                             .arrayLayers = 1,
                             .samples = VK_SAMPLE_COUNT_1_BIT,
                             .usage = VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT})) {
        vkGetImageMemoryRequirements(gpu.device, handle, &needs);
        memory = kit::allocateMemory(gpu, needs, 0);
    }

    VkImage handle;
    VkMemoryRequirements needs{};
    VkDeviceMemory memory;
};

// One is bound by bytes, and one by blocks.
void images(const Program& program) {
    kit::Gpu gpu({.features = &kSparse});
    const SparseImage both[] = {{gpu, 0}, {gpu, VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT}};
    const VkSparseMemoryBind range{0, both[0].needs.size, both[0].memory, 0, 0};
    const VkSparseImageOpaqueMemoryBindInfo byBytes{both[0].handle, 1, &range};
    const VkSparseImageMemoryBind blocks{{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0}, {}, kSize, both[1].memory, 0, 0};
    const VkSparseImageMemoryBindInfo byBlocks{both[1].handle, 1, &blocks};
    bindAndWait(gpu, {.imageOpaqueBindCount = 1,
                      .pImageOpaqueBinds = &byBytes,
                      .imageBindCount = 1,
                      .pImageBinds = &byBlocks});

    const kit::Buffer words = kit::makeBuffer(gpu, 8);
    words.as<uint32_t>()[0] = 42;
    words.as<uint32_t>()[1] = 43;
    const auto lastTexel = [](size_t word) {
        return VkBufferImageCopy{4 * word,      0,        0, {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
                                 {199, 127, 0}, {1, 1, 1}};
    };
    gpu.run([&](VkCommandBuffer commands) {
        for (const size_t index : {0, 1}) {
            const VkBufferImageCopy copy = lastTexel(index);
            kit::transition(commands, both[index].handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
            vkCmdCopyBufferToImage(commands, words.handle, both[index].handle, VK_IMAGE_LAYOUT_GENERAL, 1,
                                   &copy);
        }
    });
    finish(gpu, program, [&](VkCommandBuffer commands, VkBuffer result) {
        for (const size_t index : {0, 1}) {
            const VkBufferImageCopy copy = lastTexel(index);
            vkCmdCopyImageToBuffer(commands, both[index].handle, VK_IMAGE_LAYOUT_GENERAL, result, 1, &copy);
        }
    });
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(argc, argv, {{"buffer", buffer}, {"images", images}});
}
