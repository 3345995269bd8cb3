#pragma once

#include <span>
#include <vector>

#include "replay/player/device.hpp"
#include "replay/player/player.hpp"

namespace pcap::player {

// The results of a Vulkan query that is made once for its count and once for its items.
template <class Item, class Query, class... Parameters>
std::vector<Item> enumerate(Query query, Parameters... parameters) {
    uint32_t count = 0;
    query(parameters..., &count, nullptr);
    std::vector<Item> items(count);
    if (count != 0) query(parameters..., &count, items.data());
    items.resize(count);
    return items;
}

Names namesOf(std::span<const VkExtensionProperties> extensions);

struct PhysicalDevice {
    VkPhysicalDevice handle;
    VkPhysicalDeviceProperties properties;
    std::string driverInfo;  // empty if it gives none
    DeviceDescription description;
};

// An instance with at least one device. Its layers never come from a trace.
class Instance {
public:
    // Of the extensions, those that the loader lacks are dropped. With `validator`, the Khronos validation
    // layer reports to it.
    Instance(const VkApplicationInfo* application, const Names& extensions, Observer* validator);
    Instance(const Instance&) = delete;
    Instance& operator=(const Instance&) = delete;
    ~Instance();

    const DispatchTable& table() const { return table_; }
    uint32_t apiVersion() const { return apiVersion_; }
    const std::vector<PhysicalDevice>& devices() const { return devices_; }
    std::vector<DeviceDescription> descriptions() const;

    Names extensionsOf(VkPhysicalDevice device) const;

private:
    PhysicalDevice describe(VkPhysicalDevice handle) const;

    VkInstance handle_ = VK_NULL_HANDLE;
    VkDebugUtilsMessengerEXT messenger_ = VK_NULL_HANDLE;
    uint32_t apiVersion_ = VK_API_VERSION_1_0;
    Names extensions_;
    DispatchTable table_;
    std::vector<PhysicalDevice> devices_;
};

}  // namespace pcap::player
