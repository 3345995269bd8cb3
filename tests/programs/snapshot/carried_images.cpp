// The scenarios of carried.cpp that draw, or that have images.
#define GLFW_INCLUDE_VULKAN
#include <GLFW/glfw3.h>

#include <array>
#include <filesystem>
#include <utility>

#include "carried.hpp"
#include "samples/kit/window.hpp"
#include "shaders/slant.frag.h"
#include "shaders/slant.vert.h"

namespace scenarios {
namespace {

constexpr VkImageUsageFlags kCopied = VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT;
constexpr VkExtent3D kSize{32, 24, 1};

VkImage makeBoundImage(kit::Gpu& gpu, VkImageCreateInfo info) {
    info.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO;
    VkImage image = gpu.create(vkCreateImage, vkDestroyImage, info);
    VkMemoryRequirements needs{};
    vkGetImageMemoryRequirements(gpu.device, image, &needs);
    check(vkBindImageMemory(gpu.device, image,
                            kit::allocateMemory(gpu, needs, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT), 0));
    return image;
}

void changeLayout(VkCommandBuffer commands, VkImage image, const VkImageSubresourceRange& range,
                  VkImageLayout from, VkImageLayout to) {
    const VkImageMemoryBarrier barrier{VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                       nullptr,
                                       VK_ACCESS_MEMORY_WRITE_BIT,
                                       VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT,
                                       from,
                                       to,
                                       VK_QUEUE_FAMILY_IGNORED,
                                       VK_QUEUE_FAMILY_IGNORED,
                                       image,
                                       range};
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0,
                         0, nullptr, 0, nullptr, 1, &barrier);
}

}  // namespace

// Each level and layer of several kinds of image has its own content, and rests in a layout of its own.
void images(const Program& program) {
    constexpr VkPhysicalDeviceFeatures2 kFeatures{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2, nullptr, {.textureCompressionBC = VK_TRUE}};
    kit::Gpu gpu({.features = &kFeatures});
    struct Part {
        VkImage image;
        VkImageSubresourceRange range;
        VkBufferImageCopy region;
        VkImageLayout layout;
    };
    constexpr std::array kLayouts{VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL,
                                  VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL};
    constexpr VkDeviceSize kRoom = 16384;
    std::vector<Part> parts;
    const auto add = [&](VkFormat format, VkImageAspectFlags aspects, VkImageAspectFlags copied,
                         uint32_t depth, uint32_t layers) {
        VkImage image = makeBoundImage(gpu, {.imageType = depth > 1 ? VK_IMAGE_TYPE_3D : VK_IMAGE_TYPE_2D,
                                             .format = format,
                                             .extent = {kSize.width, kSize.height, depth},
                                             .mipLevels = 2,
                                             .arrayLayers = layers,
                                             .samples = VK_SAMPLE_COUNT_1_BIT,
                                             .usage = kCopied | VK_IMAGE_USAGE_SAMPLED_BIT});
        for (uint32_t index = 0; index < 2 * layers; ++index) {
            const uint32_t level = index / layers;
            const VkExtent3D extent{kSize.width >> level, kSize.height >> level,
                                    std::max(depth >> level, 1U)};
            parts.push_back({image,
                             {aspects, level, 1, index % layers, 1},
                             {parts.size() * kRoom, 0, 0, {copied, level, index % layers, 1}, {}, extent},
                             kLayouts[parts.size() / 2 % kLayouts.size()]});
        }
    };
    constexpr VkImageAspectFlags kColor = VK_IMAGE_ASPECT_COLOR_BIT;
    add(VK_FORMAT_R8G8B8A8_UNORM, kColor, kColor, 1, 3);
    add(VK_FORMAT_BC1_RGBA_UNORM_BLOCK, kColor, kColor, 1, 1);
    add(VK_FORMAT_R16_UINT, kColor, kColor, 4, 1);
    add(VK_FORMAT_D16_UNORM, VK_IMAGE_ASPECT_DEPTH_BIT, VK_IMAGE_ASPECT_DEPTH_BIT, 1, 1);
    add(VK_FORMAT_D32_SFLOAT_S8_UINT, VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT,
        VK_IMAGE_ASPECT_STENCIL_BIT, 1, 2);
    const kit::Buffer result = kit::makeBuffer(gpu, parts.size() * kRoom);
    const size_t kept = gpu.ownedCount();
    const kit::Buffer source = kit::makeBuffer(gpu, result.bytes.size());
    fillWithNoise(source.bytes, 1);
    gpu.run([&](VkCommandBuffer commands) {
        for (const Part& part : parts) {
            changeLayout(commands, part.image, part.range, VK_IMAGE_LAYOUT_UNDEFINED,
                         VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL);
            vkCmdCopyBufferToImage(commands, source.handle, part.image, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL,
                                   1, &part.region);
            changeLayout(commands, part.image, part.range, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL, part.layout);
        }
    });
    gpu.destroyAllBut(kept);
    gpu.run([&](VkCommandBuffer commands) {
        for (const Part& part : parts) {
            changeLayout(commands, part.image, part.range, part.layout, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL);
            vkCmdCopyImageToBuffer(commands, part.image, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, result.handle,
                                   1, &part.region);
        }
    });
    program.report(result.bytes);
}

// Each frame draws one more triangle into four samples, against the depth and the stencil that the others
// left.
void samples(const Program& program) {
    constexpr VkPhysicalDeviceVulkan13Features kFeatures{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES, .dynamicRendering = VK_TRUE};
    constexpr VkFormat kColorFormat = VK_FORMAT_R8G8B8A8_SRGB;
    constexpr VkFormat kDepthFormat = VK_FORMAT_D32_SFLOAT_S8_UINT;
    constexpr VkImageAspectFlags kBoth = VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT;
    constexpr VkImageLayout kGeneral = VK_IMAGE_LAYOUT_GENERAL;
    kit::Gpu gpu({.features = &kFeatures});
    const kit::Canvas canvas(gpu, {kSize.width, kSize.height});
    const auto makeTarget = [&](VkFormat format, VkImageAspectFlags aspects, VkImageUsageFlags usage) {
        VkImage image = makeBoundImage(gpu, {.imageType = VK_IMAGE_TYPE_2D,
                                             .format = format,
                                             .extent = kSize,
                                             .mipLevels = 1,
                                             .arrayLayers = 1,
                                             .samples = VK_SAMPLE_COUNT_4_BIT,
                                             .usage = usage});
        return kit::Image{image,
                          gpu.create(vkCreateImageView, vkDestroyImageView,
                                     {VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
                                      nullptr,
                                      0,
                                      image,
                                      VK_IMAGE_VIEW_TYPE_2D,
                                      format,
                                      {},
                                      {aspects, 0, 1, 0, 1}}),
                          {},
                          aspects};
    };
    const kit::Image color =
        makeTarget(kColorFormat, VK_IMAGE_ASPECT_COLOR_BIT, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT);
    const kit::Image depth = makeTarget(kDepthFormat, kBoth, VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT);
    const kit::Image resolved =
        kit::makeImage(gpu, canvas.color.size, kColorFormat,
                       VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT);
    const VkPipelineRenderingCreateInfo formats{VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO,
                                                nullptr,
                                                0,
                                                1,
                                                &kColorFormat,
                                                kDepthFormat,
                                                kDepthFormat};
    kit::GraphicsPipeline recipe(gpu, canvas, kit::makeLayout(gpu, {}), slant_vert, slant_frag);
    recipe.info.pNext = &formats;
    recipe.info.renderPass = VK_NULL_HANDLE;
    recipe.multisample.rasterizationSamples = VK_SAMPLE_COUNT_4_BIT;
    recipe.depthStencil.stencilTestEnable = VK_TRUE;
    // A sample takes two triangles at most.
    recipe.depthStencil.front = recipe.depthStencil.back = {VK_STENCIL_OP_KEEP,
                                                            VK_STENCIL_OP_INCREMENT_AND_CLAMP,
                                                            VK_STENCIL_OP_KEEP,
                                                            VK_COMPARE_OP_GREATER,
                                                            0xff,
                                                            0xff,
                                                            0xa7};
    VkPipeline pipeline = recipe.create(gpu);
    for (uint32_t frame = 0; frame < 4; ++frame) {
        gpu.run([&](VkCommandBuffer commands) {
            for (const kit::Image& image : {color, depth, resolved}) {
                if (frame == 0)
                    kit::transition(commands, image.handle, VK_IMAGE_LAYOUT_UNDEFINED, kGeneral,
                                    image.aspect);
            }
            const VkAttachmentLoadOp load =
                frame == 0 ? VK_ATTACHMENT_LOAD_OP_CLEAR : VK_ATTACHMENT_LOAD_OP_LOAD;
            const VkRenderingAttachmentInfo colors{VK_STRUCTURE_TYPE_RENDERING_ATTACHMENT_INFO,
                                                   nullptr,
                                                   color.view,
                                                   kGeneral,
                                                   VK_RESOLVE_MODE_AVERAGE_BIT,
                                                   resolved.view,
                                                   kGeneral,
                                                   load};
            const VkRenderingAttachmentInfo depths{.sType = colors.sType,
                                                   .imageView = depth.view,
                                                   .imageLayout = kGeneral,
                                                   .loadOp = load,
                                                   .clearValue = {.depthStencil = {1, 0xa5}}};
            const VkRenderingInfo pass{VK_STRUCTURE_TYPE_RENDERING_INFO,
                                       nullptr,
                                       0,
                                       {{}, canvas.color.size},
                                       1,
                                       0,
                                       1,
                                       &colors,
                                       &depths,
                                       &depths};
            vkCmdBeginRendering(commands, &pass);
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
            vkCmdDraw(commands, 3, 1, 0, frame);
            vkCmdEndRendering(commands);
            kit::fullBarrier(commands);
            kit::copyToBuffer(commands, resolved, kGeneral, canvas.pixels);
        });
        program.report(canvas);
    }
}

// Queries end in one frame, and are read in the next.
void occlusion(const Program& program) {
    constexpr VkPhysicalDeviceFeatures2 kFeatures{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2, nullptr, {.occlusionQueryPrecise = VK_TRUE}};
    kit::Gpu gpu({.features = &kFeatures});
    const kit::Canvas canvas(gpu, {640, 480});
    const kit::Buffer result = kit::makeBuffer(gpu, 32);
    VkPipeline pipeline =
        kit::makeGraphicsPipeline(gpu, canvas, kit::makeLayout(gpu, {}), slant_vert, slant_frag);
    VkQueryPool counts =
        gpu.create(vkCreateQueryPool, vkDestroyQueryPool,
                   {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, VK_QUERY_TYPE_OCCLUSION, 4});
    VkQueryPool times =
        gpu.create(vkCreateQueryPool, vkDestroyQueryPool,
                   {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, VK_QUERY_TYPE_TIMESTAMP, 1});
    const auto count = [&](VkCommandBuffer commands, uint32_t first, uint32_t end) {
        canvas.beginPass(commands);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
        for (uint32_t query = first; query < end; ++query) {
            vkCmdBeginQuery(commands, counts, query, VK_QUERY_CONTROL_PRECISE_BIT);
            vkCmdDraw(commands, 3, 1, 0, query);
            vkCmdEndQuery(commands, counts, query);
        }
        vkCmdEndRenderPass(commands);
    };
    gpu.run([&](VkCommandBuffer commands) {
        vkCmdResetQueryPool(commands, counts, 0, 4);
        vkCmdResetQueryPool(commands, times, 0, 1);
        vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, times, 0);
        count(commands, 0, 2);
    });
    gpu.run([&](VkCommandBuffer commands) {
        count(commands, 2, 3);
        vkCmdCopyQueryPoolResults(commands, counts, 0, 3, result.handle, 0, 4, VK_QUERY_RESULT_WAIT_BIT);
        vkCmdCopyQueryPoolResults(commands, times, 0, 1, result.handle, 16, 8,
                                  VK_QUERY_RESULT_WAIT_BIT | VK_QUERY_RESULT_64_BIT);
    });
    std::array<uint32_t, 3> fetched{};
    check(vkGetQueryPoolResults(gpu.device, counts, 0, 3, sizeof fetched, fetched.data(), 4,
                                VK_QUERY_RESULT_WAIT_BIT));
    require(fetched[0] > 65536 && fetched[0] == result.as<uint32_t>()[0],
            "the first triangle has too few pixels");
    program.report(result.bytes.first(16));
}

// Each frame adds one stripe to what its swapchain image held, and the next image is acquired before that is
// presented.
void presented(const Program& program) {
    constexpr uint32_t kSide = 64;
    const kit::Window window("carried", {kSide, kSide});
    kit::Gpu gpu(window.gpuOptions());
    VkSurfaceKHR surface = VK_NULL_HANDLE;
    check(glfwCreateWindowSurface(gpu.instance, window.handle(), nullptr, &surface));
    gpu.onDestruction([&gpu, surface] { vkDestroySurfaceKHR(gpu.instance, surface, nullptr); });
    VkSurfaceCapabilitiesKHR offered{};
    check(vkGetPhysicalDeviceSurfaceCapabilitiesKHR(gpu.physicalDevice, surface, &offered));
    VkSwapchainKHR swapchain = gpu.create(vkCreateSwapchainKHR, vkDestroySwapchainKHR,
                                          {.sType = VK_STRUCTURE_TYPE_SWAPCHAIN_CREATE_INFO_KHR,
                                           .surface = surface,
                                           .minImageCount = offered.minImageCount + 1,
                                           .imageFormat = VK_FORMAT_B8G8R8A8_UNORM,
                                           .imageExtent = {kSide, kSide},
                                           .imageArrayLayers = 1,
                                           .imageUsage = VK_IMAGE_USAGE_TRANSFER_DST_BIT,
                                           .preTransform = offered.currentTransform,
                                           .compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR,
                                           .presentMode = VK_PRESENT_MODE_FIFO_KHR});
    std::array<VkImage, 16> all{};
    auto imageCount = static_cast<uint32_t>(all.size());
    check(vkGetSwapchainImagesKHR(gpu.device, swapchain, &imageCount, all.data()));
    const kit::Buffer noise = kit::makeBuffer(gpu, VkDeviceSize{4} * kSide * kSide);
    VkFence acquired = gpu.makeFence();
    const auto acquire = [&] {
        uint32_t index = 0;
        check(vkAcquireNextImageKHR(gpu.device, swapchain, UINT64_MAX, VK_NULL_HANDLE, acquired, &index));
        return index;
    };
    std::array<bool, all.size()> isFilled{};
    for (uint32_t frame = 0, index = acquire(); frame < program.count("--frames", 12); ++frame) {
        check(vkWaitForFences(gpu.device, 1, &acquired, VK_TRUE, UINT64_MAX));
        check(vkResetFences(gpu.device, 1, &acquired));
        fillWithNoise(noise.bytes, frame);
        gpu.run([&](VkCommandBuffer commands) {
            const bool isFirst = !std::exchange(isFilled.at(index), true);
            const VkBufferImageCopy stripe{0,
                                           0,
                                           0,
                                           {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
                                           {0, static_cast<int32_t>(isFirst ? 0 : frame % kSide), 0},
                                           {kSide, isFirst ? kSide : 1, 1}};
            kit::transition(commands, all.at(index),
                            isFirst ? VK_IMAGE_LAYOUT_UNDEFINED : VK_IMAGE_LAYOUT_PRESENT_SRC_KHR,
                            VK_IMAGE_LAYOUT_GENERAL);
            vkCmdCopyBufferToImage(commands, noise.handle, all.at(index), VK_IMAGE_LAYOUT_GENERAL, 1,
                                   &stripe);
            kit::transition(commands, all.at(index), VK_IMAGE_LAYOUT_GENERAL,
                            VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
        });
        const uint32_t finished = std::exchange(index, acquire());
        const VkPresentInfoKHR info{
            VK_STRUCTURE_TYPE_PRESENT_INFO_KHR, nullptr, 0, nullptr, 1, &swapchain, &finished};
        check(vkQueuePresentKHR(gpu.queue, &info));
        if (program.has("--until") && std::filesystem::exists(program.text("--until"))) break;
    }
    check(vkWaitForFences(gpu.device, 1, &acquired, VK_TRUE, UINT64_MAX));
}

}  // namespace scenarios
