// Memory and semaphores that cross a process's border, and maps at a place of the program's choice. Each
// scenario reports words that start with 7.
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>
#include <string>

#include "samples/kit/kit.hpp"

namespace {

constexpr VkDeviceSize kSize = 4096;
constexpr VkExtent2D kImageSize{32, 32};
constexpr VkExternalMemoryHandleTypeFlagBits kOpaque = VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT;
constexpr VkImageSubresourceRange kWholeImage{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};

// A buffer or an image in memory that is imported from `fd`, or else can be exported.
struct Shared {
    Shared(kit::Gpu& device, bool isImage, int fd) : gpu(device) {
        VkMemoryRequirements needs;
        if (isImage) {
            const VkExternalMemoryImageCreateInfo external{
                VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_IMAGE_CREATE_INFO, nullptr, kOpaque};
            image = gpu.create(vkCreateImage, vkDestroyImage,
                               {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                                .pNext = &external,
                                .imageType = VK_IMAGE_TYPE_2D,
                                .format = VK_FORMAT_R32_UINT,
                                .extent = {kImageSize.width, kImageSize.height, 1},
                                .mipLevels = 1,
                                .arrayLayers = 1,
                                .samples = VK_SAMPLE_COUNT_1_BIT,
                                .usage = VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT});
            vkGetImageMemoryRequirements(gpu.device, image, &needs);
        } else {
            const VkExternalMemoryBufferCreateInfo external{
                VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO, nullptr, kOpaque};
            buffer = kit::makeUnboundBuffer(gpu, kSize, kit::kStorageAndTransfer, &external);
            vkGetBufferMemoryRequirements(gpu.device, buffer, &needs);
        }
        const VkExportMemoryAllocateInfo exported{VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO, nullptr,
                                                  kOpaque};
        const VkImportMemoryFdInfoKHR imported{VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR, nullptr, kOpaque,
                                               fd};
        memory = kit::allocateMemory(gpu, needs, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT,
                                     fd < 0 ? static_cast<const void*>(&exported) : &imported);
        kit::check(isImage ? vkBindImageMemory(gpu.device, image, memory, 0)
                           : vkBindBufferMemory(gpu.device, buffer, memory, 0));
    }

    int exportFd() const {
        const VkMemoryGetFdInfoKHR info{VK_STRUCTURE_TYPE_MEMORY_GET_FD_INFO_KHR, nullptr, memory, kOpaque};
        int fd = -1;
        kit::check(KIT_LOAD(gpu, vkGetMemoryFdKHR)(gpu.device, &info, &fd));
        fcntl(fd, F_SETFD, 0);
        return fd;
    }

    void transfer(VkCommandBuffer commands, uint32_t from, uint32_t to) const {
        constexpr VkAccessFlags kAccess = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT;
        const VkBufferMemoryBarrier ofBuffer{
            VK_STRUCTURE_TYPE_BUFFER_MEMORY_BARRIER, nullptr, kAccess, kAccess, from, to, buffer, 0, kSize};
        const VkImageMemoryBarrier ofImage{VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                           nullptr,
                                           kAccess,
                                           kAccess,
                                           VK_IMAGE_LAYOUT_GENERAL,
                                           VK_IMAGE_LAYOUT_GENERAL,
                                           from,
                                           to,
                                           image,
                                           kWholeImage};
        const uint32_t images = image != VK_NULL_HANDLE ? 1 : 0;
        vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                             0, 0, nullptr, 1 - images, &ofBuffer, images, &ofImage);
    }

    kit::Gpu& gpu;
    VkBuffer buffer = VK_NULL_HANDLE;
    VkImage image = VK_NULL_HANDLE;
    VkDeviceMemory memory = VK_NULL_HANDLE;
};

kit::GpuOptions withMemoryFd() {
    return {.deviceExtensions = {VK_KHR_EXTERNAL_MEMORY_FD_EXTENSION_NAME}};
}

// The other process: fills the memory of --fd with --value.
void produce(const kit::Program& program) {
    kit::Gpu gpu(withMemoryFd());
    const Shared shared(gpu, program.has("--image"), static_cast<int>(program.count("--fd", 0)));
    const VkClearColorValue value{.uint32 = {program.count("--value", 0)}};
    gpu.run([&](VkCommandBuffer commands) {
        if (shared.image != VK_NULL_HANDLE) {
            kit::transition(commands, shared.image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
            vkCmdClearColorImage(commands, shared.image, VK_IMAGE_LAYOUT_GENERAL, &value, 1, &kWholeImage);
        } else {
            vkCmdFillBuffer(commands, shared.buffer, 0, kSize, value.uint32[0]);
        }
        shared.transfer(commands, gpu.queueFamily, VK_QUEUE_FAMILY_EXTERNAL);
    });
}

// With no layer, so that the trace cannot depend on it.
void runProducer(int fd, uint32_t value, bool isImage) {
    const std::string command = "env -u VK_INSTANCE_LAYERS -u VK_LOADER_LAYERS_ENABLE /proc/" +
                                std::to_string(getpid()) + "/exe produce --fd " + std::to_string(fd) +
                                " --value " + std::to_string(value) + (isImage ? " --image" : "");
    kit::require(std::system(command.c_str()) == 0, "the other process succeeds");
}

// Three times, copies out what the other process has written. It exports the memory, or with --import imports
// it.
void consume(const kit::Program& program) {
    kit::Gpu gpu(withMemoryFd());
    const bool isImage = program.has("--image");
    const Shared exported(gpu, isImage, -1);
    const Shared shared = program.has("--import") ? Shared(gpu, isImage, exported.exportFd()) : exported;
    const kit::Buffer result = kit::makeBuffer(gpu, kSize);
    for (uint32_t value = 7; value < 10; ++value) {
        runProducer(exported.exportFd(), value, isImage);
        gpu.run([&](VkCommandBuffer commands) {
            if (!program.has("--no-barrier"))
                shared.transfer(commands, VK_QUEUE_FAMILY_EXTERNAL, gpu.queueFamily);
            const VkBufferCopy all{0, 0, kSize};
            if (isImage)
                kit::copyToBuffer(commands, {shared.image, {}, kImageSize, VK_IMAGE_ASPECT_COLOR_BIT},
                                  VK_IMAGE_LAYOUT_GENERAL, result);
            if (!isImage) vkCmdCopyBuffer(commands, shared.buffer, result.handle, 1, &all);
            if (!program.has("--no-barrier"))
                shared.transfer(commands, gpu.queueFamily, VK_QUEUE_FAMILY_EXTERNAL);
        });
        program.report(result.bytes);
    }
}

// Work waits for a semaphore, and the host for a fence, that nothing in the trace signals. The sync file -1
// is one that is signalled already.
void waitForImported(const kit::Program& program) {
    kit::Gpu gpu({.deviceExtensions = {VK_KHR_EXTERNAL_SEMAPHORE_FD_EXTENSION_NAME,
                                       VK_KHR_EXTERNAL_FENCE_FD_EXTENSION_NAME}});
    const kit::Buffer result = kit::makeBuffer(gpu, kSize);
    VkSemaphore semaphore =
        gpu.create(vkCreateSemaphore, vkDestroySemaphore, {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO});
    VkFence fence = gpu.makeFence();
    for (uint32_t value = 7; value < 10; ++value) {
        const VkImportSemaphoreFdInfoKHR toSemaphore{VK_STRUCTURE_TYPE_IMPORT_SEMAPHORE_FD_INFO_KHR,
                                                     nullptr,
                                                     semaphore,
                                                     VK_SEMAPHORE_IMPORT_TEMPORARY_BIT,
                                                     VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_SYNC_FD_BIT,
                                                     -1};
        const VkImportFenceFdInfoKHR toFence{
            VK_STRUCTURE_TYPE_IMPORT_FENCE_FD_INFO_KHR, nullptr, fence, VK_FENCE_IMPORT_TEMPORARY_BIT,
            VK_EXTERNAL_FENCE_HANDLE_TYPE_SYNC_FD_BIT,  -1};
        kit::check(KIT_LOAD(gpu, vkImportSemaphoreFdKHR)(gpu.device, &toSemaphore));
        kit::check(KIT_LOAD(gpu, vkImportFenceFdKHR)(gpu.device, &toFence));
        kit::check(vkWaitForFences(gpu.device, 1, &fence, VK_TRUE, UINT64_MAX));
        kit::check(vkResetFences(gpu.device, 1, &fence));

        VkCommandBuffer commands =
            gpu.record([&](VkCommandBuffer into) { vkCmdFillBuffer(into, result.handle, 0, kSize, value); });
        const VkPipelineStageFlags stages = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
        const VkSubmitInfo batch{
            VK_STRUCTURE_TYPE_SUBMIT_INFO, nullptr, 1, &semaphore, &stages, 1, &commands};
        kit::check(vkQueueSubmit(gpu.queue, 1, &batch, VK_NULL_HANDLE));
        kit::check(vkQueueWaitIdle(gpu.queue));
        program.report(result.bytes);
    }
}

// As Wine does for a 32-bit program. The second map is at another place, and must show what the first wrote.
void mapPlaced(const kit::Program& program) {
    VkPhysicalDeviceMapMemoryPlacedFeaturesEXT features{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAP_MEMORY_PLACED_FEATURES_EXT, nullptr, VK_TRUE, VK_FALSE,
        VK_TRUE};
    kit::Gpu gpu(
        {.deviceExtensions = {VK_KHR_MAP_MEMORY_2_EXTENSION_NAME, VK_EXT_MAP_MEMORY_PLACED_EXTENSION_NAME},
         .features = &features});
    const kit::Buffer result = kit::makeBuffer(gpu, kSize);
    const kit::Buffer source = kit::makeBuffer(gpu, kSize);
    vkUnmapMemory(gpu.device, source.memory);
    auto* reserved =
        static_cast<uint32_t*>(mmap(nullptr, 3 * kSize, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    for (uint32_t round = 0; round < 3; ++round) {
        uint32_t* words = reserved + round * kSize / sizeof(uint32_t);
        const VkMemoryMapPlacedInfoEXT place{VK_STRUCTURE_TYPE_MEMORY_MAP_PLACED_INFO_EXT, nullptr, words};
        const VkMemoryMapInfo map{VK_STRUCTURE_TYPE_MEMORY_MAP_INFO,
                                  &place,
                                  VK_MEMORY_MAP_PLACED_BIT_EXT,
                                  source.memory,
                                  0,
                                  VK_WHOLE_SIZE};
        void* mapped = nullptr;
        kit::check(KIT_LOAD(gpu, vkMapMemory2KHR)(gpu.device, &map, &mapped));
        kit::require(mapped == words, "the map is at its place");
        words[0] += round == 0 ? 7 : 1;
        gpu.run([&](VkCommandBuffer commands) {
            const VkBufferCopy all{0, 0, kSize};
            vkCmdCopyBuffer(commands, source.handle, result.handle, 1, &all);
            kit::fullBarrier(commands);
            vkCmdFillBuffer(commands, source.handle, 4, 4, round + 1);
        });
        kit::require(words[1] == round + 1, "the map shows what the device wrote");
        const VkMemoryUnmapInfo unmap{VK_STRUCTURE_TYPE_MEMORY_UNMAP_INFO, nullptr,
                                      VK_MEMORY_UNMAP_RESERVE_BIT_EXT, source.memory};
        kit::check(KIT_LOAD(gpu, vkUnmapMemory2KHR)(gpu.device, &unmap));
        kit::require(mmap(words, kSize, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1,
                          0) == MAP_FAILED,
                     "the place stays reserved");
        program.report(result.bytes);
    }
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv,
                    {{"produce", produce},
                     {"consume", consume},
                     {"imported-signals", waitForImported},
                     {"placed", mapPlaced}});
}
