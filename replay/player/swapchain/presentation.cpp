// Acquire and present on virtual swapchains.
#include <fmt/format.h>

#include <cstring>
#include <map>

#include "replay/player/context.hpp"
#include "replay/player/fit/substitutes.hpp"
#include "replay/player/swapchain/virtual_swapchain.hpp"
#include "schema/api/swapchain_aliases.hpp"
#include "schema/base/limits.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::player {
namespace {

class SwapchainHooks final : public Topic {
public:
    explicit SwapchainHooks(Context& shared) : Topic(shared) {
        using Self = SwapchainHooks;
        context.hooks.instead<&Self::create, &Self::destroy, &Self::getImages, &Self::acquire,
                              &Self::acquire2, &Self::present>(this);
        context.hooks.before<&Self::createAlias, &Self::bindAliases, &Self::createView, &Self::destroyDevice>(
            this);
        context.hooks.after<&Self::destroyImage, &Self::catchUp<args::vkSignalSemaphore>,
                            &Self::catchUp<args::vkSetEvent>, &Self::catchUp<args::vkQueueSubmit>,
                            &Self::catchUp<args::vkQueueSubmit2>>(this);
    }

    void finish() override { deliverFrames(); }

private:
    void create(const args::vkCreateSwapchainKHR& traced, args::vkCreateSwapchainKHR& live) {
        swapchains_.try_emplace(objectId(*traced.pSwapchain), context.device(), *live.pCreateInfo);
        const ObjectId id = objectId(*traced.pSwapchain);
        const Substitutes* substitutes = context.device().substitutes.get();
        if (const auto format = substitutes != nullptr ? substitutes->tracedFormatOf(id) : std::nullopt) {
            swapchains_.at(id).swapRedAndBlue(*format);
        }
    }

    void destroy(const args::vkDestroySwapchainKHR& traced) {
        const ObjectId id = objectId(traced.swapchain);
        if (id == 0) return;
        VirtualSwapchain& swapchain = swapchains_.at(id);
        swapchain.deliver(context.outputs);
        if (swapchain.hasUndelivered()) refuse("destroys a swapchain whose present still waits for a signal");
        swapchains_.erase(id);
        std::erase_if(swapchainOf_, [&](const auto& entry) {
            if (entry.second == id && !aliasMemory_.contains(entry.first))
                context.objects.remove(entry.first);
            return entry.second == id;
        });
    }

    void getImages(const args::vkGetSwapchainImagesKHR& traced, args::vkGetSwapchainImagesKHR& live) {
        if (traced.pSwapchainImages == nullptr) return;
        for (uint32_t index = 0; index < *traced.pSwapchainImageCount; ++index) {
            live.pSwapchainImages[index] = swapchains_.at(objectId(traced.swapchain)).image(index);
            swapchainOf_[objectId(traced.pSwapchainImages[index])] = objectId(traced.swapchain);
        }
    }

    // Images share their content only if they are made alike.
    void createAlias(const args::vkCreateImage& traced, args::vkCreateImage& live) {
        const ObjectId owner = objectId(swapchainOf(*traced.pCreateInfo));
        if (owner == 0) return;
        const VkImageCreateInfo info = swapchains_.at(owner).imageInfo(context.arena);
        const VkImageCreateInfo& asked = *live.pCreateInfo;
        if (asked.format != info.format ||
            std::memcmp(&asked.extent, &info.extent, sizeof info.extent) != 0 ||
            asked.imageType != info.imageType || asked.mipLevels != 1 ||
            asked.arrayLayers != info.arrayLayers) {
            refuse("makes an image for a swapchain's memory that is unlike the swapchain's own");
        }
        live.pCreateInfo = context.arena.copy(info);
        swapchainOf_[objectId(*traced.pImage)] = owner;
        aliasMemory_[objectId(*traced.pImage)] = nullptr;
    }

    // The placement hooks have left these binds as they were, and in their order.
    void bindAliases(const args::vkBindImageMemory2& traced, args::vkBindImageMemory2& live) {
        const std::span binds = context.edit(live.pBindInfos, live.bindInfoCount);
        auto bind = binds.begin();
        for (const VkBindImageMemoryInfo& ids : std::span(traced.pBindInfos, traced.bindInfoCount)) {
            const VkBindImageMemorySwapchainInfoKHR* binding = swapchainBindingOf(ids);
            if (binding == nullptr) continue;
            const auto alias = aliasMemory_.find(objectId(ids.image));
            if (alias == aliasMemory_.end() || alias->second != nullptr ||
                valueIn(swapchainOf_, alias->first) != objectId(binding->swapchain) ||
                binding->imageIndex >= kMostSwapchainImages) {
                refuse(
                    "binds an image to a swapchain's memory that was not made for it, or is bound already");
            }
            alias->second = swapchains_.at(objectId(binding->swapchain)).memory(binding->imageIndex);
            bind = std::find_if(bind, binds.end(), [&](const VkBindImageMemoryInfo& each) {
                return findInChain<VkBindImageMemorySwapchainInfoKHR>(each.pNext, binding->sType) != nullptr;
            });
            *bind = {bind->sType, nullptr, bind->image, alias->second->handle(), 0};
        }
    }

    void destroyImage(const args::vkDestroyImage& traced) {
        if (aliasMemory_.erase(objectId(traced.image)) != 0) swapchainOf_.erase(objectId(traced.image));
    }

    // An imageless framebuffer takes only views with exactly the usage that the program gave.
    void createView(const args::vkCreateImageView& traced, args::vkCreateImageView& live) {
        const auto owner = swapchainOf_.find(objectId(traced.pCreateInfo->image));
        const Names& provided = context.device().provided;
        if (owner == swapchainOf_.end() ||
            !(provided.contains("VK_VERSION_1_1") ||
              provided.contains(VK_KHR_MAINTENANCE_2_EXTENSION_NAME)) ||
            findInChain<VkBaseInStructure>(live.pCreateInfo->pNext,
                                           VK_STRUCTURE_TYPE_IMAGE_VIEW_USAGE_CREATE_INFO)) {
            return;
        }
        VkImageViewCreateInfo& info = context.edit(live.pCreateInfo);
        info.pNext =
            context.arena.copy(VkImageViewUsageCreateInfo{VK_STRUCTURE_TYPE_IMAGE_VIEW_USAGE_CREATE_INFO,
                                                          info.pNext, swapchains_.at(owner->second).usage()});
    }

    void acquire(const args::vkAcquireNextImageKHR& traced, args::vkAcquireNextImageKHR& live) {
        signalAcquired(traced.result, live.semaphore);
    }

    void acquire2(const args::vkAcquireNextImage2KHR& traced, args::vkAcquireNextImage2KHR& live) {
        signalAcquired(traced.result, live.pAcquireInfo->semaphore);
    }

    // The image is free at once, since its present has ended. An acquire's fence needs nothing: no submission
    // promises it, so waits for it return at once.
    void signalAcquired(VkResult result, VkSemaphore semaphore) const {
        if ((result != VK_SUCCESS && result != VK_SUBOPTIMAL_KHR) || semaphore == VK_NULL_HANDLE) return;
        const Device& device = context.device();
        const Queue* queue = device.findFreeQueue();
        submitAndSettle(queue != nullptr ? queue->handle : device.queues.front().handle,
                        {.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
                         .signalSemaphoreCount = 1,
                         .pSignalSemaphores = &semaphore});
    }

    // The program does not know of this batch, and may destroy its semaphores without waiting for it. So the
    // queue is drained here, unless it is blocked.
    void submitAndSettle(VkQueue queue, const VkSubmitInfo& batch) const {
        const Device& device = context.device();
        device.callOn<args::vkQueueSubmit>(queue, 1U, &batch, VkFence{});
        if (!device.queueOrder.isBlocked(queue)) device.callOn<args::vkQueueWaitIdle>(queue);
    }

    void present(const args::vkQueuePresentKHR& traced, args::vkQueuePresentKHR& live) {
        const Queue& queue = context.device().queueOf(live.queue);
        const VkPresentInfoKHR& info = *traced.pPresentInfo;
        const std::vector<VkPipelineStageFlags> stages(info.waitSemaphoreCount,
                                                       VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
        submitAndSettle(queue.handle, {.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
                                       .waitSemaphoreCount = info.waitSemaphoreCount,
                                       .pWaitSemaphores = live.pPresentInfo->pWaitSemaphores,
                                       .pWaitDstStageMask = stages.data()});
        for (uint32_t entry = 0; entry < info.swapchainCount; ++entry) {
            const ObjectId id = objectId(info.pSwapchains[entry]);
            const uint32_t index = info.pImageIndices[entry];
            VirtualSwapchain& swapchain = swapchains_.at(id);
            if (index >= swapchain.imageCount()) {
                refuse(fmt::format("presents image {} of a swapchain that has {}", index,
                                   swapchain.imageCount()));
            }
            if (const std::optional<Output> output =
                    context.outputs.beginFrame(id, index, swapchain.shape())) {
                swapchain.fetch(queue, index, *output);
            }
        }
        signalPresentFences(queue.handle, info, *live.pPresentInfo);
        deliverFrames();
    }

    void signalPresentFences(VkQueue queue, const VkPresentInfoKHR& traced,
                             const VkPresentInfoKHR& live) const {
        constexpr VkStructureType kType = VK_STRUCTURE_TYPE_SWAPCHAIN_PRESENT_FENCE_INFO_EXT;
        const auto* ids = findInChain<VkSwapchainPresentFenceInfoEXT>(traced.pNext, kType);
        const auto* fences = findInChain<VkSwapchainPresentFenceInfoEXT>(live.pNext, kType);
        for (uint32_t entry = 0; ids != nullptr && entry < ids->swapchainCount; ++entry) {
            if (ids->pFences[entry] == VK_NULL_HANDLE) continue;
            context.device().callOn<args::vkQueueSubmit>(queue, 0U, nullptr, fences->pFences[entry]);
            const state::QueueOrder::Step signal{state::QueueOrder::Step::Kind::Set,
                                                 objectId(ids->pFences[entry]), 1};
            context.device().queueOrder.submit(queue, {&signal, 1});
        }
    }

    // These calls can free a queue that a present is waiting on.
    template <class Arguments>
    void catchUp(const Arguments& /*traced*/) {
        deliverFrames();
    }

    void deliverFrames() {
        for (auto& [id, swapchain] : swapchains_) swapchain.deliver(context.outputs);
    }

    void destroyDevice(const args::vkDestroyDevice& /*traced*/) {
        deliverFrames();
        context.dropDeviceEntries(aliasMemory_);
        context.dropDeviceEntries(swapchainOf_);
        context.dropDeviceEntries(swapchains_);
    }

    std::map<ObjectId, VirtualSwapchain> swapchains_;
    std::map<ObjectId, ObjectId> swapchainOf_;  // by image
    // Of the program's own images on a swapchain's memory, which may outlive the swapchain. Null until bound.
    std::map<ObjectId, std::shared_ptr<Allocation>> aliasMemory_;
};

}  // namespace

std::unique_ptr<Topic> makeSwapchainHooks(Context& context) {
    return std::make_unique<SwapchainHooks>(context);
}

}  // namespace pcap::player
