// Programs whose frames depend on earlier ones, each in its own way. A frame is one submission.
#include "tests/programs/trim/studio.hpp"

namespace scenarios {
namespace {

constexpr uint32_t kHistoryFrames = 8;
constexpr Studio::Pass kClearing{.load = VK_ATTACHMENT_LOAD_OP_CLEAR};

template <class Record>
void runFrames(Studio& studio, const Record& record) {
    for (uint32_t frame = 0; frame < kHistoryFrames; ++frame)
        studio.gpu.run([&](VkCommandBuffer commands) { record(commands, frame); });
}

// Frame n has draw 2n on the picture, which every fourth frame clears, and draw 2n + 1, which nothing shows.
void accumulation(const Program& /*program*/) {
    Studio studio;
    Studio::Picture paper = studio.makePicture();
    Studio::Picture picture = studio.makePicture();
    Studio::Picture unseen = studio.makePicture();
    runFrames(studio, [&](VkCommandBuffer commands, uint32_t frame) {
        if (frame == 0) Studio::clear(commands, paper, 1);
        studio.draw(commands, picture, paper, frame, frame % 4 == 0 ? kClearing : Studio::Pass{});
        studio.draw(commands, unseen, paper, frame, kClearing);
        studio.show(commands, picture);
    });
}

// Each frame draws one picture from the other. Frame 3 starts anew.
void pingPong(const Program& /*program*/) {
    Studio studio;
    Studio::Picture pictures[] = {studio.makePicture(), studio.makePicture()};
    runFrames(studio, [&](VkCommandBuffer commands, uint32_t frame) {
        if (frame == 0 || frame == 3) Studio::clear(commands, pictures[frame % 2], frame);
        studio.draw(commands, pictures[1 - frame % 2], pictures[frame % 2], frame,
                    {.load = VK_ATTACHMENT_LOAD_OP_CLEAR, .isDynamic = true});
        studio.show(commands, pictures[1 - frame % 2]);
    });
}

// Frame 0 draws a texture, and each later one draws from it. Frame 4 leaves it in another layout.
void textureOnce(const Program& /*program*/) {
    Studio studio;
    Studio::Picture picture = studio.makePicture();
    Studio::Picture texture = studio.makePicture();
    runFrames(studio, [&](VkCommandBuffer commands, uint32_t frame) {
        if (frame == 0) {
            Studio::clear(commands, picture, 9);
            return studio.draw(commands, texture, picture, 1, kClearing);
        }
        studio.draw(commands, picture, texture, frame, kClearing);
        studio.show(commands, picture);
        if (frame == 4) Studio::change(commands, texture, VK_IMAGE_LAYOUT_GENERAL);
    });
}

// Frame n fills part n of one buffer. The last reads parts 2 and 3 through another buffer in the same memory.
void aliasing(const Program& /*program*/) {
    Studio studio;
    kit::Gpu& gpu = studio.gpu;
    constexpr VkDeviceSize kPart = Studio::kPictureBytes / 2;
    VkBuffer written = kit::makeUnboundBuffer(gpu, kHistoryFrames * kPart);
    VkBuffer read = kit::makeUnboundBuffer(gpu, 2 * kPart);
    VkMemoryRequirements needs{};
    vkGetBufferMemoryRequirements(gpu.device, written, &needs);
    VkDeviceMemory memory = kit::allocateMemory(gpu, needs, 0);
    check(vkBindBufferMemory(gpu.device, written, memory, 0));
    check(vkBindBufferMemory(gpu.device, read, memory, 2 * kPart));
    runFrames(studio, [&](VkCommandBuffer commands, uint32_t frame) {
        const VkBufferCopy whole{0, 0, 2 * kPart};
        if (frame + 1 == kHistoryFrames)
            return vkCmdCopyBuffer(commands, read, studio.output.handle, 1, &whole);
        vkCmdFillBuffer(commands, written, frame * kPart, kPart, frame + 1);
    });
}

// The host fills a large buffer with noise, and then anew in frame 4. Each frame shows a small part.
void uploads(const Program& /*program*/) {
    Studio studio;
    const kit::Buffer noise = kit::makeBuffer(studio.gpu, 64 * Studio::kPictureBytes);
    runFrames(studio, [&](VkCommandBuffer commands, uint32_t frame) {
        if (frame % 4 == 0) {
            fillWithNoise(noise.bytes, frame);
            const VkMappedMemoryRange all{VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, noise.memory, 0,
                                          VK_WHOLE_SIZE};
            check(vkFlushMappedMemoryRanges(studio.gpu.device, 1, &all));
        }
        const VkBufferCopy part{frame * Studio::kPictureBytes, 0, Studio::kPictureBytes};
        vkCmdCopyBuffer(commands, noise.handle, studio.output.handle, 1, &part);
    });
}

// One frame copies a mebibyte of noise, and shows a small part of the copy.
void ballast(const Program& /*program*/) {
    constexpr VkDeviceSize kSize = 1 << 20;
    Studio studio;
    const kit::Buffer noise = kit::makeBuffer(studio.gpu, kSize);
    fillWithNoise(noise.bytes, 1);
    VkBuffer copy = studio.makeHiddenBuffer(kSize);
    studio.gpu.run([&](VkCommandBuffer commands) {
        const VkBufferCopy all{0, 0, kSize};
        const VkBufferCopy part{kSize * 5 / 8, 0, Studio::kPictureBytes};
        const VkMemoryBarrier copied{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_TRANSFER_WRITE_BIT,
                                     VK_ACCESS_TRANSFER_READ_BIT};
        vkCmdCopyBuffer(commands, noise.handle, copy, 1, &all);
        vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_TRANSFER_BIT, VK_PIPELINE_STAGE_TRANSFER_BIT, 0, 1,
                             &copied, 0, nullptr, 0, nullptr);
        vkCmdCopyBuffer(commands, copy, studio.output.handle, 1, &part);
    });
}

// An image that is too wide for SwiftShader. It only changes its layout, unless --use clears it.
void wideImage(const Program& program) {
    Studio studio;
    kit::Gpu& gpu = studio.gpu;
    VkImage wide = gpu.create(vkCreateImage, vkDestroyImage,
                              {VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                               nullptr,
                               0,
                               VK_IMAGE_TYPE_3D,
                               kit::Canvas::kColorFormat,
                               {4096, 1, 1},
                               1,
                               1,
                               VK_SAMPLE_COUNT_1_BIT,
                               VK_IMAGE_TILING_OPTIMAL,
                               VK_IMAGE_USAGE_TRANSFER_DST_BIT});
    VkMemoryRequirements needs{};
    vkGetImageMemoryRequirements(gpu.device, wide, &needs);
    check(vkBindImageMemory(gpu.device, wide, kit::allocateMemory(gpu, needs, 0), 0));
    studio.gpu.run([&](VkCommandBuffer commands) {
        kit::transition(commands, wide, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        const VkClearColorValue black{};
        const VkImageSubresourceRange all{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
        if (program.has("--use"))
            vkCmdClearColorImage(commands, wide, VK_IMAGE_LAYOUT_GENERAL, &black, 1, &all);
        vkCmdFillBuffer(commands, studio.output.handle, 0, VK_WHOLE_SIZE, 7);
    });
}

// Frame n clears level n % 2 of layer n / 2. The last shows level 0 of layer 1.
void subresources(const Program& /*program*/) {
    Studio studio;
    kit::Gpu& gpu = studio.gpu;
    const VkExtent3D extent{Studio::kSize.width, Studio::kSize.height, 1};
    VkImage image =
        gpu.create(vkCreateImage, vkDestroyImage,
                   {VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO, nullptr, 0, VK_IMAGE_TYPE_2D,
                    kit::Canvas::kColorFormat, extent, 2, 4, VK_SAMPLE_COUNT_1_BIT, VK_IMAGE_TILING_OPTIMAL,
                    VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT});
    VkMemoryRequirements needs{};
    vkGetImageMemoryRequirements(gpu.device, image, &needs);
    check(vkBindImageMemory(gpu.device, image, kit::allocateMemory(gpu, needs, 0), 0));
    runFrames(studio, [&](VkCommandBuffer commands, uint32_t frame) {
        const VkImageMemoryBarrier toGeneral{.sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                             .dstAccessMask = VK_ACCESS_TRANSFER_WRITE_BIT,
                                             .newLayout = VK_IMAGE_LAYOUT_GENERAL,
                                             .image = image,
                                             .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 2, 0, 4}};
        if (frame == 0) {
            vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, VK_PIPELINE_STAGE_TRANSFER_BIT,
                                 0, 0, nullptr, 0, nullptr, 1, &toGeneral);
        }
        const VkClearColorValue color{{static_cast<float>(frame) / kHistoryFrames, 1, 0, 1}};
        const VkImageSubresourceRange part{VK_IMAGE_ASPECT_COLOR_BIT, frame % 2, 1, frame / 2, 1};
        vkCmdClearColorImage(commands, image, VK_IMAGE_LAYOUT_GENERAL, &color, 1, &part);
        const VkBufferImageCopy shown{.imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 1},
                                      .imageExtent = extent};
        if (frame + 1 == kHistoryFrames)
            vkCmdCopyImageToBuffer(commands, image, VK_IMAGE_LAYOUT_GENERAL, studio.output.handle, 1, &shown);
    });
}

// Frames 1 to 3 each draw the picture anew, in a pass that spans two command buffers. Frame 4 shows it.
void splitPass(const Program& /*program*/) {
    Studio studio;
    kit::Gpu& gpu = studio.gpu;
    Studio::Picture paper = studio.makePicture();
    Studio::Picture picture = studio.makePicture();
    gpu.run([&](VkCommandBuffer commands) { Studio::clear(commands, paper, 3); });
    for (uint32_t frame = 1; frame < 4; ++frame) {
        const VkCommandBuffer halves[] = {gpu.allocateCommands(), gpu.allocateCommands()};
        picture.layout = VK_IMAGE_LAYOUT_UNDEFINED;
        for (uint32_t half = 0; half < 2; ++half) {
            const VkRenderingFlags flags =
                half == 0 ? VK_RENDERING_SUSPENDING_BIT : VK_RENDERING_RESUMING_BIT;
            kit::beginCommands(halves[half]);
            studio.draw(halves[half], picture, paper, 2 * frame + half,
                        {.load = VK_ATTACHMENT_LOAD_OP_CLEAR, .isDynamic = true, .flags = flags});
            check(vkEndCommandBuffer(halves[half]));
        }
        const VkSubmitInfo both{VK_STRUCTURE_TYPE_SUBMIT_INFO, nullptr, 0, nullptr, nullptr, 2, halves};
        check(vkQueueSubmit(gpu.queue, 1, &both, VK_NULL_HANDLE));
    }
    gpu.run([&](VkCommandBuffer commands) { studio.show(commands, picture); });
}

// Frame n writes word n of a buffer. In the last, word 2 is a condition and words 3 to 5 are the size of a
// dispatch.
void steering(const Program& /*program*/) {
    const VkPhysicalDeviceConditionalRenderingFeaturesEXT features{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_CONDITIONAL_RENDERING_FEATURES_EXT, Studio::features(), VK_TRUE};
    Studio studio({.deviceExtensions = {VK_EXT_CONDITIONAL_RENDERING_EXTENSION_NAME}, .features = &features});
    kit::Gpu& gpu = studio.gpu;
    VkBuffer words =
        studio.makeHiddenBuffer(kPage, kit::kStorageAndTransfer | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT |
                                           VK_BUFFER_USAGE_CONDITIONAL_RENDERING_BIT_EXT);
    const Adder adder(gpu, kit::makeBuffer(gpu, kPage).handle, studio.output.handle);
    runFrames(studio, [&](VkCommandBuffer commands, uint32_t frame) {
        if (frame + 1 < kHistoryFrames)
            return vkCmdFillBuffer(commands, words, VkDeviceSize{4} * frame, 4, frame);
        const VkConditionalRenderingBeginInfoEXT condition{
            VK_STRUCTURE_TYPE_CONDITIONAL_RENDERING_BEGIN_INFO_EXT, nullptr, words, 8};
        adder.bind(commands);
        kit::push(commands, adder.layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, Step{0, 0, 7});
        KIT_LOAD(gpu, vkCmdBeginConditionalRenderingEXT)(commands, &condition);
        vkCmdDispatchIndirect(commands, words, 12);
        KIT_LOAD(gpu, vkCmdEndConditionalRenderingEXT)(commands);
    });
}

// A mistake that software drivers forgive: it calls its picture undefined, and shows it.
void discarded(const Program& /*program*/) {
    Studio studio;
    Studio::Picture picture = studio.makePicture();
    runFrames(studio, [&](VkCommandBuffer commands, uint32_t frame) {
        if (frame == 0) return Studio::clear(commands, picture, 5);
        picture.layout = VK_IMAGE_LAYOUT_UNDEFINED;
        studio.show(commands, picture);
    });
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(argc, argv,
                    {{"accumulation", accumulation},
                     {"ping_pong", pingPong},
                     {"texture_once", textureOnce},
                     {"aliasing", aliasing},
                     {"uploads", uploads},
                     {"ballast", ballast},
                     {"wide_image", wideImage},
                     {"subresources", subresources},
                     {"split_pass", splitPass},
                     {"steering", steering},
                     {"discarded", discarded},
                     {"shuffle", shuffle}});
}
