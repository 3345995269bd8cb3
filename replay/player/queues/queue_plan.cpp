#include "replay/player/queues/queue_plan.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>

#include "replay/player/failure.hpp"
#include "replay/player/instance.hpp"
#include "replay/player/queues/shared_queues.hpp"
#include "schema/api/enum_names.hpp"

namespace pcap::player {
namespace {

using Family = VkQueueFamilyProperties;

constexpr VkQueueFlags kShading = VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT;

// A family that runs shaders can transfer, whether it says so or not.
VkQueueFlags abilitiesOf(const Family& family) {
    const VkQueueFlags shading = family.queueFlags & kShading;
    return shading != 0 ? shading | VK_QUEUE_TRANSFER_BIT : family.queueFlags & VK_QUEUE_TRANSFER_BIT;
}

bool canStandFor(const Family& offered, const Family& wanted) {
    const VkExtent3D& has = offered.minImageTransferGranularity;
    const VkExtent3D& had = wanted.minImageTransferGranularity;
    const bool copiesAsFinely =
        (offered.queueFlags & kShading) != 0 || (has.width == 1 && has.height == 1 && has.depth == 1) ||
        (has.width == had.width && has.height == had.height && has.depth == had.depth);
    return (abilitiesOf(wanted) & ~abilitiesOf(offered)) == 0 && copiesAsFinely;
}

bool losesTimestamps(const Family& offered, const Family& wanted) {
    return wanted.timestampValidBits != 0 && offered.timestampValidBits == 0;
}

std::optional<uint32_t> chooseFamily(std::span<const Family> offered, const Family& wanted, size_t traced) {
    const auto cost = [&](uint32_t index) {
        return std::tuple(losesTimestamps(offered[index], wanted), std::popcount(abilitiesOf(offered[index])),
                          index != traced);
    };
    std::optional<uint32_t> best;
    for (uint32_t index = 0; index < offered.size(); ++index) {
        if (canStandFor(offered[index], wanted) && (!best || cost(index) < cost(*best))) best = index;
    }
    return best;
}

void planFamilies(Device& device, std::span<const Family> offered, std::span<const Family> captured) {
    for (size_t traced = 0; traced < captured.size(); ++traced) {
        device.families.push_back(chooseFamily(offered, captured[traced], traced));
        device.mapsFamilies |= device.families.back() != traced;
    }
}

// Assigns the trace's queues to the real queues of a family in round-robin order.
class Dealer {
public:
    explicit Dealer(Arena& arena) : arena_(arena) {}

    uint32_t deal(uint32_t family, uint32_t queueCount, VkDeviceQueueCreateFlags flags, float priority) {
        auto hand = std::ranges::find_if(
            hands_, [&](const Hand& each) { return each.family == family && each.flags == flags; });
        if (hand == hands_.end()) hand = hands_.insert(hand, {family, flags});
        if (hand->priorities.size() < queueCount) hand->priorities.push_back(priority);
        return hand->dealt++ % queueCount;
    }

    // The pNext chains are dropped: they hold only a global priority, which can need privileges.
    void describe(VkDeviceCreateInfo& info) const {
        const std::span queues = arena_.make<VkDeviceQueueCreateInfo>(hands_.size());
        for (size_t index = 0; index < hands_.size(); ++index) {
            const Hand& hand = hands_[index];
            queues[index] = {VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO,
                             nullptr,
                             hand.flags,
                             hand.family,
                             static_cast<uint32_t>(hand.priorities.size()),
                             arena_.copy(hand.priorities.data(), hand.priorities.size()).data()};
        }
        info.queueCreateInfoCount = static_cast<uint32_t>(queues.size());
        info.pQueueCreateInfos = queues.data();
    }

private:
    struct Hand {
        uint32_t family;
        VkDeviceQueueCreateFlags flags;
        std::vector<float> priorities;
        uint32_t dealt = 0;
    };

    Arena& arena_;
    std::vector<Hand> hands_;
};

}  // namespace

void planQueues(Device& device, VkDeviceCreateInfo& info, std::span<const Family> captured, Arena& arena) {
    const auto offered = enumerate<Family>(vkGetPhysicalDeviceQueueFamilyProperties, device.physicalDevice);
    if (captured.empty()) captured = offered;
    planFamilies(device, offered, captured);
    Dealer dealer(arena);
    for (const VkDeviceQueueCreateInfo& wanted :
         std::span(info.pQueueCreateInfos, info.queueCreateInfoCount)) {
        const uint32_t traced = wanted.queueFamilyIndex;
        if (traced >= captured.size() || wanted.queueCount > captured[traced].queueCount) {
            refuse(fmt::format("asks for {} queue(s) of family {}, which the captured device did not have",
                               wanted.queueCount, traced));
        }
        if (!device.families[traced]) {
            unsupported(fmt::format("needs a queue family with {}, and {} has none",
                                    enumText("VkQueueFlagBits", abilitiesOf(captured[traced])), device.name));
        }
        const uint32_t family = device.familyFor(traced);
        device.lacksTimestamps |= losesTimestamps(offered[family], captured[traced]);
        for (uint32_t index = 0; index < wanted.queueCount; ++index) {
            const uint32_t place =
                dealer.deal(family, offered[family].queueCount, wanted.flags, wanted.pQueuePriorities[index]);
            device.queues.push_back(
                {VK_NULL_HANDLE, family, place, wanted.flags, offered[family].queueFlags, traced, index});
        }
    }
    if (device.queues.empty()) refuse("asks for no queue");
    dealer.describe(info);
}

void fetchQueues(Device& device) {
    std::set<VkQueue> distinct;
    for (Queue& queue : device.queues) {
        if (queue.flags == 0) {
            device.call<args::vkGetDeviceQueue>(queue.family, queue.index, &queue.handle);
        } else {
            const VkDeviceQueueInfo2 info{VK_STRUCTURE_TYPE_DEVICE_QUEUE_INFO_2, nullptr, queue.flags,
                                          queue.family, queue.index};
            device.call<args::vkGetDeviceQueue2>(&info, &queue.handle);
        }
        distinct.insert(queue.handle);
    }
    if (distinct.size() < device.queues.size()) device.sharedQueues = std::make_shared<SharedQueues>(device);
}

}  // namespace pcap::player
