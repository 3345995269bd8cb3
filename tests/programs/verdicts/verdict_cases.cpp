// Valid programs for which pcap could blame the wrong party, or compare the wrong bytes.
#include <algorithm>
#include <array>
#include <cstdio>
#include <set>
#include <string>

#include "tests/programs/capture/tools.hpp"

namespace scenarios {
namespace {

constexpr VkExtent2D kSize{32, 32};
constexpr VkImageCreateInfo kImageInfo{
    .sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
    .imageType = VK_IMAGE_TYPE_2D,
    .format = VK_FORMAT_B8G8R8A8_UNORM,
    .extent = {kSize.width, kSize.height, 1},
    .mipLevels = 1,
    .arrayLayers = 1,
    .samples = VK_SAMPLE_COUNT_1_BIT,
    .usage = VK_IMAGE_USAGE_TRANSFER_DST_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT};

template <class Enumerate, class... Owner>
std::set<std::string> extensionNames(Enumerate enumerate, Owner... owner) {
    uint32_t count = 0;
    check(enumerate(owner..., nullptr, &count, nullptr));
    std::vector<VkExtensionProperties> extensions(count);
    check(enumerate(owner..., nullptr, &count, extensions.data()));
    std::set<std::string> names;
    for (const VkExtensionProperties& extension : extensions) names.insert(extension.extensionName);
    return names;
}

// Work writes a buffer in host-visible memory. With --map, the program maps it afterwards, and with --rebind
// another buffer has taken its place by then.
void unmapped(const Program& program) {
    kit::Gpu gpu;
    VkMemoryRequirements needs;
    vkGetBufferMemoryRequirements(gpu.device, kit::makeUnboundBuffer(gpu, 16), &needs);
    VkDeviceMemory memory = kit::allocateMemory(gpu, needs, kit::kHostMemory);
    const size_t lasting = gpu.ownedCount();
    VkBuffer scratch = kit::makeUnboundBuffer(gpu, 16);
    check(vkBindBufferMemory(gpu.device, scratch, memory, 0));
    gpu.run([&](VkCommandBuffer commands) { vkCmdFillBuffer(commands, scratch, 0, 16, 9); });
    if (program.has("--rebind")) {
        gpu.destroyAllBut(lasting);
        check(vkBindBufferMemory(gpu.device, kit::makeUnboundBuffer(gpu, 16), memory, 0));
    }
    addOnce(gpu, program, 5);
    void* bytes = nullptr;
    if (program.has("--map")) check(vkMapMemory(gpu.device, memory, 0, VK_WHOLE_SIZE, 0, &bytes));
}

// A shader writes 5 and 5 where a timestamp was: in the same submission, or with --later in the next.
void overTimestamp(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer result = kit::makeBuffer(gpu, 8);
    const Adder adder(gpu, kit::makeBuffer(gpu, 8).handle, result.handle);
    VkQueryPool times =
        gpu.create(vkCreateQueryPool, vkDestroyQueryPool,
                   {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, VK_QUERY_TYPE_TIMESTAMP, 1});
    gpu.run([&](VkCommandBuffer commands) {
        vkCmdResetQueryPool(commands, times, 0, 1);
        vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, times, 0);
        vkCmdCopyQueryPoolResults(commands, times, 0, 1, result.handle, 0, 8,
                                  VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT);
        kit::fullBarrier(commands);
        if (!program.has("--later")) adder.add(commands, {0, 0, 5}, 2);
    });
    if (program.has("--later")) gpu.run(adder.adding({0, 0, 5}, 2));
    program.report(result.bytes);
}

// Two images lie back to back in one allocation.
void packedImages(const Program& program) {
    kit::Gpu gpu;
    std::array<kit::Image, 2> images{};
    for (kit::Image& image : images)
        image = {gpu.create(vkCreateImage, vkDestroyImage, kImageInfo), {}, kSize, VK_IMAGE_ASPECT_COLOR_BIT};
    VkMemoryRequirements needs;
    vkGetImageMemoryRequirements(gpu.device, images[0].handle, &needs);
    VkDeviceMemory memory =
        kit::allocateMemory(gpu, {4 * needs.size, needs.alignment, needs.memoryTypeBits}, 0);
    const kit::Buffer pixels = kit::makeBuffer(gpu, VkDeviceSize{4} * kSize.width * kSize.height);
    for (uint32_t index = 0; const kit::Image& image : images) {
        check(vkBindImageMemory(gpu.device, image.handle, memory, index++ * needs.size));
        gpu.run([&](VkCommandBuffer commands) {
            kit::transition(commands, image.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
            clearImage(commands, image, {{1.0F / static_cast<float>(index), 0, 0, 1}});
        });
    }
    gpu.run([&](VkCommandBuffer commands) {
        kit::copyToBuffer(commands, images[0], VK_IMAGE_LAYOUT_GENERAL, pixels);
    });
    program.report(pixels.bytes);
}

VkSwapchainKHR makeHeadlessSwapchain(kit::Gpu& gpu) {
    const VkHeadlessSurfaceCreateInfoEXT surfaceInfo{VK_STRUCTURE_TYPE_HEADLESS_SURFACE_CREATE_INFO_EXT};
    VkSurfaceKHR surface = VK_NULL_HANDLE;
    check(reinterpret_cast<PFN_vkCreateHeadlessSurfaceEXT>(vkGetInstanceProcAddr(
        gpu.instance, "vkCreateHeadlessSurfaceEXT"))(gpu.instance, &surfaceInfo, nullptr, &surface));
    gpu.onDestruction([&gpu, surface] { vkDestroySurfaceKHR(gpu.instance, surface, nullptr); });
    return gpu.create(vkCreateSwapchainKHR, vkDestroySwapchainKHR,
                      {.sType = VK_STRUCTURE_TYPE_SWAPCHAIN_CREATE_INFO_KHR,
                       .surface = surface,
                       .minImageCount = 2,
                       .imageFormat = kImageInfo.format,
                       .imageExtent = kSize,
                       .imageArrayLayers = 1,
                       .imageUsage = kImageInfo.usage,
                       .preTransform = VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR,
                       .compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR,
                       .presentMode = VK_PRESENT_MODE_FIFO_KHR});
}

kit::Image makeAlias(kit::Gpu& gpu, VkSwapchainKHR swapchain, uint32_t index) {
    const VkImageSwapchainCreateInfoKHR owner{VK_STRUCTURE_TYPE_IMAGE_SWAPCHAIN_CREATE_INFO_KHR, nullptr,
                                              swapchain};
    VkImageCreateInfo info = kImageInfo;
    info.pNext = &owner;
    VkImage image = gpu.create(vkCreateImage, vkDestroyImage, info);
    const VkBindImageMemorySwapchainInfoKHR place{VK_STRUCTURE_TYPE_BIND_IMAGE_MEMORY_SWAPCHAIN_INFO_KHR,
                                                  nullptr, swapchain, index};
    const VkBindImageMemoryInfo bind{VK_STRUCTURE_TYPE_BIND_IMAGE_MEMORY_INFO, &place, image};
    check(vkBindImageMemory2(gpu.device, 1, &bind));
    return {image, {}, kSize, VK_IMAGE_ASPECT_COLOR_BIT};
}

// Three frames, each cleared through the program's own image on the swapchain's memory.
void swapchainAlias(const Program& /*program*/) {
    kit::Gpu gpu(
        {.instanceExtensions = {VK_KHR_SURFACE_EXTENSION_NAME, VK_EXT_HEADLESS_SURFACE_EXTENSION_NAME},
         .deviceExtensions = {VK_KHR_SWAPCHAIN_EXTENSION_NAME}});
    VkSwapchainKHR swapchain = makeHeadlessSwapchain(gpu);
    uint32_t count = 0;
    check(vkGetSwapchainImagesKHR(gpu.device, swapchain, &count, nullptr));
    std::vector<kit::Image> aliases(count);
    for (uint32_t index = 0; index < count; ++index) aliases[index] = makeAlias(gpu, swapchain, index);
    for (const float red : {0.2F, 0.6F, 1.0F}) {
        VkFence acquired = gpu.makeFence();
        uint32_t index = 0;
        check(vkAcquireNextImageKHR(gpu.device, swapchain, UINT64_MAX, VK_NULL_HANDLE, acquired, &index));
        check(vkWaitForFences(gpu.device, 1, &acquired, VK_TRUE, UINT64_MAX));
        gpu.run([&](VkCommandBuffer commands) {
            VkImage image = aliases[index].handle;
            kit::transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
            clearImage(commands, aliases[index], {{red, 0, 0, 1}});
            kit::transition(commands, image, VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
        });
        const VkPresentInfoKHR present{.sType = VK_STRUCTURE_TYPE_PRESENT_INFO_KHR,
                                       .swapchainCount = 1,
                                       .pSwapchains = &swapchain,
                                       .pImageIndices = &index};
        check(vkQueuePresentKHR(gpu.queue, &present));
    }
    check(vkDeviceWaitIdle(gpu.device));
}

// It fails, with no word of why, if the device lacks --extension.
void needsExtension(const Program& program) {
    const kit::Gpu gpu;
    require(extensionNames(vkEnumerateDeviceExtensionProperties, gpu.physicalDevice)
                .contains(program.text("--extension")),
            "no suitable device");
}

// Prints what it can see of two hidden extensions without asking for their names.
void probeHidden(const Program& /*program*/) {
    const kit::Gpu gpu;
    VkPhysicalDeviceInternallySynchronizedQueuesFeaturesKHR feature{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_INTERNALLY_SYNCHRONIZED_QUEUES_FEATURES_KHR};
    VkPhysicalDeviceVulkan12Features core{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES};
    feature.pNext = &core;
    VkPhysicalDeviceFeatures2 features{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2, &feature};
    vkGetPhysicalDeviceFeatures2(gpu.physicalDevice, &features);
    require(features.pNext == &feature && feature.pNext == &core && core.timelineSemaphore == VK_TRUE,
            "the chain of features is broken");
    std::printf("%u\n", feature.internallySynchronizedQueues);
}

// As DXVK 3.1 does: the newer twin of an instance extension, then whichever twin the device has.
void newerTwin(const Program& program) {
    kit::GpuOptions options{.instanceExtensions = {VK_KHR_SURFACE_EXTENSION_NAME,
                                                   VK_KHR_GET_SURFACE_CAPABILITIES_2_EXTENSION_NAME,
                                                   "VK_KHR_surface_maintenance1"},
                            .deviceExtensions = {VK_KHR_SWAPCHAIN_EXTENSION_NAME}};
    const kit::Gpu first(options);
    const auto offered = extensionNames(vkEnumerateDeviceExtensionProperties, first.physicalDevice);
    constexpr std::array kTwins{"VK_KHR_swapchain_maintenance1", "VK_EXT_swapchain_maintenance1"};
    const auto* twin = std::ranges::find_if(kTwins, [&](const char* name) { return offered.contains(name); });
    if (twin != kTwins.end()) options.deviceExtensions.push_back(*twin);
    options.sharedInstance = first.instance;
    kit::Gpu gpu(options);
    addOnce(gpu, program, 5);
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(argc, argv,
                    {{"unmapped", unmapped},
                     {"over_timestamp", overTimestamp},
                     {"packed_images", packedImages},
                     {"swapchain_alias", swapchainAlias},
                     {"needs_extension", needsExtension},
                     {"probe_hidden", probeHidden},
                     {"newer_twin", newerTwin}});
}
