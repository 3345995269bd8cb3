// Swapchains become plain images, and each present saves one.
#include <fmt/format.h>

#include "replay/export/topic.hpp"
#include "replay/player/swapchain/virtual_swapchain.hpp"
#include "schema/api/formats.hpp"

namespace pcap::exporter {
namespace {

class SwapchainTopic final : public Topic {
public:
    using Topic::Topic;

    bool write(const Call& call) override {
        if (const auto* creation = call.as<args::vkCreateSwapchainKHR>()) {
            create(objectId(*creation->pSwapchain), *creation->pCreateInfo);
        } else if (const auto* listing = call.as<args::vkGetSwapchainImagesKHR>()) {
            nameImages(*listing);
        } else if (const auto* first = call.as<args::vkAcquireNextImageKHR>()) {
            acquire(first->result, first->semaphore);
        } else if (const auto* second = call.as<args::vkAcquireNextImage2KHR>()) {
            acquire(second->result, second->pAcquireInfo->semaphore);
        } else if (const auto* presented = call.as<args::vkQueuePresentKHR>()) {
            present(*presented->pPresentInfo);
        } else if (const auto* destroyed = call.as<args::vkDestroySwapchainKHR>()) {
            if (images_.erase(objectId(destroyed->swapchain)) != 0)
                context.source.statement(context.source.nameOf(objectId(destroyed->swapchain)) +
                                         ".destroy()");
        } else {
            return false;
        }
        return true;
    }

private:
    void create(ObjectId id, const VkSwapchainCreateInfoKHR& info) {
        VkImageCreateInfo& image = images_[id] = player::imageInfoFor(info);
        image.sharingMode = VK_SHARING_MODE_EXCLUSIVE;
        const auto block = copyBlockOf(image.format, VK_IMAGE_ASPECT_COLOR_BIT);
        if (!block || block->extent.width != 1) refuseAsInvalid("has no format of plain colours");
        context.source.include("swapchain.hpp");
        context.source.statement(
            callTo("Swapchain " + context.source.newName(id, VK_OBJECT_TYPE_SWAPCHAIN_KHR),
                   {context.printer.structure(*findStruct("VkImageCreateInfo"), &image),
                    numberLiteral(block->size)}));
    }

    void nameImages(const args::vkGetSwapchainImagesKHR& call) {
        for (uint32_t index = 0; call.pSwapchainImages != nullptr && index < *call.pSwapchainImageCount;
             ++index) {
            const ObjectId id = objectId(call.pSwapchainImages[index]);
            if (id == 0 || context.source.hasName(id)) continue;
            context.source.statement(fmt::format("[[maybe_unused]] VkImage {} = {}.image({})",
                                                 context.source.newName(id, VK_OBJECT_TYPE_IMAGE),
                                                 context.source.nameOf(objectId(call.swapchain)), index));
        }
    }

    // An acquire's fence needs nothing: no submission promises it, so no wait for it is written.
    void acquire(VkResult result, VkSemaphore semaphore) {
        if ((result != VK_SUCCESS && result != VK_SUBOPTIMAL_KHR) || semaphore == VK_NULL_HANDLE) return;
        context.requireFreeQueue();
        context.source.statement(fmt::format("acquire({})", context.source.nameOf(objectId(semaphore))));
    }

    void present(const VkPresentInfoKHR& info) {
        context.requireFreeQueue();
        for (VkSemaphore semaphore : arrayAt(info.pWaitSemaphores, info.waitSemaphoreCount))
            context.source.statement(
                fmt::format("waitBeforePresent({})", context.source.nameOf(objectId(semaphore))));
        for (uint32_t entry = 0; entry < info.swapchainCount; ++entry) {
            const ObjectId id = objectId(info.pSwapchains[entry]);
            const VkImageCreateInfo* image = findIn(images_, id);
            if (image == nullptr) refuseAsInvalid("presents to no swapchain");
            const std::string name = context.nextOutputName(OutputKind::Frame);
            const std::string pixels =
                fmt::format("{}.present({})", context.source.nameOf(id), info.pImageIndices[entry]);
            const char* order = pixelOrderOf(image->format);
            if (order == nullptr) {
                context.source.statement(callTo("saveBytes", {name, pixels}));
                continue;
            }
            context.source.include("pictures.hpp");
            context.source.statement(callTo(
                "savePicture",
                {name, pixels, order,
                 fmt::format("{{{}, {}}}", image->extent.width, image->extent.height * image->arrayLayers),
                 numberLiteral(uint64_t{image->extent.width} * 4), "false"}));
        }
        context.source.paragraph();
    }

    std::map<ObjectId, VkImageCreateInfo> images_;  // by swapchain
};

}  // namespace

std::unique_ptr<Topic> makeSwapchainTopic(Context& context) {
    return std::make_unique<SwapchainTopic>(context);
}

}  // namespace pcap::exporter
