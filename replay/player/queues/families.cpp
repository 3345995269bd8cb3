// Queue family indices in command pools, sharing modes and barriers, on a device that has other families.
#include <algorithm>

#include "replay/player/context.hpp"
#include "replay/player/sweeper.hpp"

namespace pcap::player {
namespace {

// Not IGNORED, EXTERNAL or FOREIGN.
constexpr bool isOrdinary(uint32_t family) {
    return family < VK_QUEUE_FAMILY_FOREIGN_EXT;
}

ObjectId resourceOf(const auto& barrier) {
    if constexpr (requires { barrier.image; }) {
        return objectId(barrier.image);
    } else {
        return objectId(barrier.buffer);
    }
}

class FamilyHooks final : public Topic {
public:
    explicit FamilyHooks(Context& shared) : Topic(shared) {
        using Self = FamilyHooks;
        context.hooks
            .before<&Self::createCommandPool, &Self::createBuffer, &Self::createImage, &Self::createSwapchain,
                    &Self::createQueryPool, &Self::barrier<args::vkCmdPipelineBarrier>,
                    &Self::barrier<args::vkCmdWaitEvents>, &Self::dependency<args::vkCmdPipelineBarrier2>,
                    &Self::dependency<args::vkCmdSetEvent2>, &Self::waitForEvents2>(this);
        context.hooks.after<&Self::allocateCommandBuffers, &Self::getSwapchainImages>(this);
    }

private:
    bool mapsFamilies() const { return context.device().mapsFamilies; }

    void createCommandPool(const args::vkCreateCommandPool& traced, args::vkCreateCommandPool& live) {
        const uint32_t family = traced.pCreateInfo->queueFamilyIndex;
        context.edit(live.pCreateInfo).queueFamilyIndex = context.device().familyFor(family);
        if (mapsFamilies()) tracedFamilyOf_[objectId(*traced.pCommandPool)] = family;
    }

    void allocateCommandBuffers(const args::vkAllocateCommandBuffers& traced) {
        if (!mapsFamilies()) return;
        familySweeper_.sweep(tracedFamilyOf_, context.objects);
        const uint32_t family = tracedFamilyOf_.at(objectId(traced.pAllocateInfo->commandPool));
        for (VkCommandBuffer each :
             std::span(traced.pCommandBuffers, traced.pAllocateInfo->commandBufferCount)) {
            tracedFamilyOf_[objectId(each)] = family;
        }
    }

    void createQueryPool(const args::vkCreateQueryPool& traced) {
        const Device& device = context.device();
        if (traced.pCreateInfo->queryType == VK_QUERY_TYPE_TIMESTAMP && device.lacksTimestamps) {
            unsupported("needs timestamps, which the queues of " + device.name + " cannot write");
        }
    }

    template <class Info>
    void share(ObjectId id, const Info*& given, VkSharingMode Info::*mode) {
        if (!mapsFamilies() || given->*mode != VK_SHARING_MODE_CONCURRENT) return;
        if (given->pQueueFamilyIndices == nullptr) refuse("shares among no queue families");
        concurrentSweeper_.sweep(concurrent_, context.objects);
        concurrent_.insert(id);
        const Device& device = context.device();
        std::vector<uint32_t> families;
        for (const uint32_t traced : std::span(given->pQueueFamilyIndices, given->queueFamilyIndexCount)) {
            // A traced family that is mapped to none of this device's has no queues, so it is left out.
            if (traced < device.families.size() && !device.families[traced]) continue;
            const uint32_t family = device.familyFor(traced);
            if (std::ranges::find(families, family) == families.end()) families.push_back(family);
        }
        Info& info = context.edit(given);
        info.queueFamilyIndexCount = static_cast<uint32_t>(families.size());
        info.pQueueFamilyIndices = context.arena.copy(families.data(), families.size()).data();
        if (families.size() < 2) info.*mode = VK_SHARING_MODE_EXCLUSIVE;
    }

    void createBuffer(const args::vkCreateBuffer& traced, args::vkCreateBuffer& live) {
        share(objectId(*traced.pBuffer), live.pCreateInfo, &VkBufferCreateInfo::sharingMode);
    }

    void createImage(const args::vkCreateImage& traced, args::vkCreateImage& live) {
        share(objectId(*traced.pImage), live.pCreateInfo, &VkImageCreateInfo::sharingMode);
    }

    void createSwapchain(const args::vkCreateSwapchainKHR& traced, args::vkCreateSwapchainKHR& live) {
        share(objectId(*traced.pSwapchain), live.pCreateInfo, &VkSwapchainCreateInfoKHR::imageSharingMode);
    }

    void getSwapchainImages(const args::vkGetSwapchainImagesKHR& traced) {
        if (traced.pSwapchainImages == nullptr || !concurrent_.contains(objectId(traced.swapchain))) return;
        for (VkImage image : std::span(traced.pSwapchainImages, *traced.pSwapchainImageCount)) {
            concurrent_.insert(objectId(image));
        }
    }

    // Turns the release or acquire of an ownership transfer into a plain barrier, for when both families map
    // to one. Both name the same layout transition, so only the release keeps it. Vulkan ignores the
    // destination masks of a release and the source masks of an acquire, but not those of a plain barrier, so
    // they become ALL_COMMANDS with no access.
    template <class Barrier>
    void makePlain(Barrier& barrier, bool isRelease) {
        (isRelease ? barrier.dstAccessMask : barrier.srcAccessMask) = 0;
        if constexpr (requires { barrier.srcStageMask; }) {
            (isRelease ? barrier.dstStageMask : barrier.srcStageMask) = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT;
        }
        if constexpr (requires { barrier.oldLayout; }) {
            if (!isRelease) barrier.oldLayout = barrier.newLayout;
        }
        madePlain_ = true;
    }

    template <class Barrier>
    void mapBarriers(VkCommandBuffer commands, const Barrier* traced, const Barrier*& live, uint32_t count) {
        for (Barrier& barrier : context.edit(live, count)) {
            const ObjectId resource = resourceOf(*traced++);
            uint32_t& from = barrier.srcQueueFamilyIndex;
            uint32_t& to = barrier.dstQueueFamilyIndex;
            const bool isTransfer = from != to && !concurrent_.contains(resource);
            const bool isRelease = from == tracedFamilyOf_.at(objectId(commands));
            if (isTransfer) {
                if (isOrdinary(from)) from = context.device().familyFor(from);
                if (isOrdinary(to)) to = context.device().familyFor(to);
                if (from != to) continue;
                makePlain(barrier, isRelease);
            }
            from = to = VK_QUEUE_FAMILY_IGNORED;
        }
    }

    template <class Holder>
    void mapAll(VkCommandBuffer commands, const Holder& traced, Holder& live) {
        mapBarriers(commands, traced.pBufferMemoryBarriers, live.pBufferMemoryBarriers,
                    std::min(traced.bufferMemoryBarrierCount, live.bufferMemoryBarrierCount));
        mapBarriers(commands, traced.pImageMemoryBarriers, live.pImageMemoryBarriers,
                    std::min(traced.imageMemoryBarrierCount, live.imageMemoryBarrierCount));
    }

    template <class Arguments>
    void barrier(const Arguments& traced, Arguments& live) {
        if (!mapsFamilies()) return;
        madePlain_ = false;
        mapAll(traced.commandBuffer, traced, live);
        if (!madePlain_ || Arguments::kId != CommandId::vkCmdPipelineBarrier) return;
        live.srcStageMask |= VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
        live.dstStageMask |= VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    }

    template <class Arguments>
    void dependency(const Arguments& traced, Arguments& live) {
        if (mapsFamilies())
            mapAll(traced.commandBuffer, *traced.pDependencyInfo, context.edit(live.pDependencyInfo));
    }

    void waitForEvents2(const args::vkCmdWaitEvents2& traced, args::vkCmdWaitEvents2& live) {
        if (!mapsFamilies()) return;
        const VkDependencyInfo* ids = traced.pDependencyInfos;
        for (VkDependencyInfo& info : context.edit(live.pDependencyInfos, live.eventCount)) {
            mapAll(traced.commandBuffer, *ids++, info);
        }
    }

    std::unordered_map<ObjectId, uint32_t> tracedFamilyOf_;  // by command pool and command buffer
    std::unordered_set<ObjectId> concurrent_;                // in the trace
    Sweeper familySweeper_;
    Sweeper concurrentSweeper_;
    bool madePlain_ = false;
};

}  // namespace

std::unique_ptr<Topic> makeFamilyHooks(Context& context) {
    return std::make_unique<FamilyHooks>(context);
}

}  // namespace pcap::player
