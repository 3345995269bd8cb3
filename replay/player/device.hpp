#pragma once

#include <memory>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "replay/player/player.hpp"
#include "schema/api/dispatch_table.hpp"
#include "schema/model/queue_order.hpp"

namespace pcap::player {

using Names = std::set<std::string, std::less<>>;

// What the program enabled and the replay's device lacks.
struct Shortfall {
    Names extensions;  // and versions, spelled VK_VERSION_1_4
    Names features;

    bool empty() const { return extensions.empty() && features.empty(); }
};

class SharedQueues;

// A queue of the trace. Its handle may be a stand-in that only the device's table takes.
struct Queue {
    VkQueue handle;
    uint32_t family;
    uint32_t index;
    VkDeviceQueueCreateFlags flags;
    VkQueueFlags abilities;
    uint32_t tracedFamily;
    uint32_t tracedIndex;
};

class DeviceAddresses;
class StoredDescriptors;
class Substitutes;

struct Device {
    VkDevice handle = VK_NULL_HANDLE;
    VkPhysicalDevice physicalDevice = VK_NULL_HANDLE;
    DispatchTable table;
    std::string name;
    DeviceDescription description;
    VkPhysicalDeviceLimits limits{};
    VkPhysicalDeviceLimits capturedLimits{};
    std::optional<VkPhysicalDeviceTransformFeedbackPropertiesEXT> feedbackLimits;  // if it is enabled
    VkPhysicalDeviceMemoryProperties memory{};
    VkPhysicalDeviceMemoryProperties capturedMemory{};
    bool isCapturedModel = false;     // with the same memory types, whatever the build
    bool isAsCaptured = false;        // the same device and build of the driver, as far as it tells
    bool hasStricterOffsets = false;  // of descriptors, than the captured device
    Names provided;                   // its enabled extensions and the versions in use
    Shortfall shortfall;
    std::shared_ptr<Substitutes> substitutes;  // null on the captured device, which takes each call as it is
    std::shared_ptr<DeviceAddresses> addresses;  // null if the trace takes none
    std::shared_ptr<StoredDescriptors> stored;   // null with neither descriptor buffers nor heaps
    VkSubgroupFeatureFlags subgroupOperations = 0;
    bool isCpu = false;
    std::vector<std::optional<uint32_t>> families;  // the one that stands for each captured family
    bool mapsFamilies = false;
    bool lacksTimestamps = false;  // on a queue that had them
    std::vector<Queue> queues;
    std::shared_ptr<SharedQueues> sharedQueues;  // null if each queue has a real one to itself
    state::QueueOrder queueOrder;
    Stopwatch* stopwatch = nullptr;

    // Ends the replay if the device lacks it.
    PFN_vkVoidFunction lookUp(CommandId id) const {
        const PFN_vkVoidFunction found = table[id];
        if (found == nullptr) reportMissing(id);
        return found;
    }

    // The same, for a call that is made at once: it must follow those that a stopwatch has put off.
    PFN_vkVoidFunction function(CommandId id) const {
        if (stopwatch != nullptr) flushStopwatch();
        return lookUp(id);
    }

    // Ends the replay if the result is a failure.
    void check(VkResult result, CommandId id) const {
        if (result < 0) reportFailure(result, id);
    }

    // A checked call of the player's own on a queue or a command buffer.
    template <class Command, class... Parameters>
    auto callOn(Parameters... parameters) const {
        const auto entry = reinterpret_cast<typename Command::Function>(function(Command::kId));
        if constexpr (std::is_same_v<decltype(entry(parameters...)), VkResult>) {
            const VkResult result = entry(parameters...);
            check(result, Command::kId);
            return result;
        } else {
            return entry(parameters...);
        }
    }

    // The same on the device.
    template <class Command, class... Parameters>
    auto call(Parameters... parameters) const {
        return callOn<Command>(handle, parameters...);
    }

    uint32_t familyFor(uint32_t traced) const;
    const Queue& queueOf(VkQueue queue) const;
    // A queue that is not blocked, and has one of the abilities if any is given. Null if there is none.
    const Queue* findFreeQueue(VkQueueFlags abilities = 0) const;
    // Waits for the queues that are not blocked.
    void drain() const;

    // Of the allowed types with the required properties, the one nearest to the preferred.
    uint32_t chooseMemoryType(uint32_t allowedTypes, VkMemoryPropertyFlags required,
                              VkMemoryPropertyFlags preferred) const;

private:
    void flushStopwatch() const;
    [[noreturn]] void reportMissing(CommandId id) const;
    [[noreturn]] void reportFailure(VkResult result, CommandId id) const;
};

// An object that the player made for itself: Owned<VkFence, args::vkDestroyFence>.
template <class Handle, class Destroy>
class Owned {
public:
    Owned() = default;
    Owned(const Device& device, Handle handle) : device_(&device), handle_(handle) {}
    Owned(Owned&& other) noexcept { *this = std::move(other); }

    Owned& operator=(Owned&& other) noexcept {
        std::swap(device_, other.device_);
        std::swap(handle_, other.handle_);
        return *this;
    }

    ~Owned() {
        if (device_ != nullptr) device_->table.get<Destroy>()(device_->handle, handle_, nullptr);
    }

    template <class Create, class Info>
    static Owned create(const Device& device, const Info& info) {
        Handle handle{};
        device.call<Create>(&info, nullptr, &handle);
        return {device, handle};
    }

    const Handle& get() const { return handle_; }

private:
    const Device* device_ = nullptr;
    Handle handle_{};
};

using OwnedBuffer = Owned<VkBuffer, args::vkDestroyBuffer>;
using OwnedImage = Owned<VkImage, args::vkDestroyImage>;

}  // namespace pcap::player
