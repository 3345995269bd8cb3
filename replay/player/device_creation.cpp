#include "replay/player/device_creation.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "replay/player/failure.hpp"
#include "replay/player/shortfall.hpp"
#include "replay/player/struct_walk.hpp"
#include "schema/enum_names.hpp"

namespace pcap::player {
namespace {

constexpr const char* kPortabilitySubset = "VK_KHR_portability_subset";

uint32_t withoutPatch(uint32_t version) {
    return VK_MAKE_API_VERSION(0, 1, std::min(VK_API_VERSION_MINOR(version), 4U), 0);
}

bool isSameModel(const VkPhysicalDeviceProperties& one, const VkPhysicalDeviceProperties& other) {
    return one.vendorID == other.vendorID && one.deviceID == other.deviceID &&
           std::strncmp(one.deviceName, other.deviceName, sizeof(one.deviceName)) == 0;
}

bool isSameBuild(const VkPhysicalDeviceProperties& one, const VkPhysicalDeviceProperties& other) {
    return isSameModel(one, other) && one.driverVersion == other.driverVersion &&
           one.apiVersion == other.apiVersion;
}

bool hasSameTypes(const VkPhysicalDeviceMemoryProperties& one,
                  const VkPhysicalDeviceMemoryProperties& other) {
    return one.memoryTypeCount == other.memoryTypeCount &&
           std::memcmp(one.memoryTypes, other.memoryTypes, one.memoryTypeCount * sizeof(VkMemoryType)) == 0;
}

bool isNewerThan(std::string_view function, uint32_t version) {
    return std::ranges::any_of(findCommand(function)->spellings, [&](const Spelling& spelling) {
        return function == spelling.name && spelling.coreVersion > version;
    });
}

// What only layers and the other processes of a desktop care about. Its loss is not worth a word.
bool isOfNoConsequence(std::string_view extension) {
    constexpr std::string_view kNames[] = {
        VK_EXT_DEBUG_MARKER_EXTENSION_NAME,        VK_EXT_TOOLING_INFO_EXTENSION_NAME,
        VK_EXT_VALIDATION_CACHE_EXTENSION_NAME,    VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME,
        VK_KHR_INCREMENTAL_PRESENT_EXTENSION_NAME, VK_EXT_HDR_METADATA_EXTENSION_NAME,
        VK_EXT_MEMORY_BUDGET_EXTENSION_NAME,       VK_EXT_MEMORY_PRIORITY_EXTENSION_NAME,
        VK_KHR_PRESENT_ID_EXTENSION_NAME,          VK_KHR_PRESENT_WAIT_EXTENSION_NAME,
    };
    return std::ranges::find(kNames, extension) != std::end(kNames);
}

// Fits a VkDeviceCreateInfo to a physical device, and notes in `device` what that costs.
class Negotiation {
public:
    Negotiation(const Instance& instance, Device& device, Arena& arena)
        : instance_(instance), device_(device), arena_(arena) {}

    void settleVersions(uint32_t inUse, uint32_t inCapture) {
        for (uint32_t minor = 0; minor <= VK_API_VERSION_MINOR(std::max(inUse, inCapture)); ++minor) {
            const uint32_t version = VK_MAKE_API_VERSION(0, 1, minor, 0);
            (version <= inUse ? device_.provided : device_.shortfall.extensions).insert(versionName(version));
        }
    }

    void settleExtensions(VkDeviceCreateInfo& info) {
        offered_ = instance_.extensionsOf(device_.physicalDevice);
        Names wanted(info.ppEnabledExtensionNames, info.ppEnabledExtensionNames + info.enabledExtensionCount);
        // Vulkan demands it wherever it is offered.
        wanted.erase(kPortabilitySubset);
        if (offered_.contains(kPortabilitySubset)) enable(kPortabilitySubset);
        for (const std::string& name : wanted) {
            const ExtensionInfo* known = findExtension(name);
            const bool isCore = known != nullptr && known->promotedTo != 0 &&
                                device_.provided.contains(versionName(known->promotedTo));
            if (known != nullptr && offered_.contains(name)) {
                enable(name);
            } else if (!isCore && !isOfNoConsequence(name)) {
                device_.shortfall.extensions.insert(name);
            }
        }
        info.enabledExtensionCount = static_cast<uint32_t>(enabled_.size());
        info.ppEnabledExtensionNames = enabled_.data();
    }

    void settleFeatures(VkDeviceCreateInfo& info) {
        if (info.pEnabledFeatures != nullptr) {
            VkPhysicalDeviceFeatures* features = arena_.copy(*info.pEnabledFeatures);
            settleBaseFeatures(*features);
            info.pEnabledFeatures = features;
        }
        info.pNext = filterChain(info.pNext, arena_, [&](const StructInfo& type, VkBaseOutStructure& link) {
            return settle(type, link);
        });
    }

private:
    void enable(const std::string& name) { enabled_.push_back(device_.provided.insert(name).first->c_str()); }

    void settleBaseFeatures(VkPhysicalDeviceFeatures& wanted) {
        VkPhysicalDeviceFeatures offered{};
        vkGetPhysicalDeviceFeatures(device_.physicalDevice, &offered);
        dropMissing(*findStruct("VkPhysicalDeviceFeatures"), &wanted, &offered);
    }

    // Returns whether the link stays in the chain.
    bool settle(const StructInfo& type, VkBaseOutStructure& link) {
        if (type.sType == VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2) {
            settleBaseFeatures(reinterpret_cast<VkPhysicalDeviceFeatures2&>(link).features);
            return true;
        }
        if (type.sType == VK_STRUCTURE_TYPE_DEVICE_GROUP_DEVICE_CREATE_INFO &&
            reinterpret_cast<VkDeviceGroupDeviceCreateInfo&>(link).physicalDeviceCount > 1) {
            unsupported("joins several GPUs in one device, which pcap cannot replay");
        }
        // The other links tune diagnostics and private data, which a replay has no use for.
        if (std::string_view(type.name).find("Features") == std::string_view::npos) return false;

        // Programs enable features of extensions that they did not enable, and drivers honour that.
        const bool isKnownToDevice = namesOneOf(type.providers, device_.provided) ||
                                     namesOneOf(type.providers, offered_) || device_.isAsCaptured;
        auto* offered = reinterpret_cast<VkBaseOutStructure*>(arena_.allocate(type.size));
        const auto getFeatures2 = instance_.table().get<args::vkGetPhysicalDeviceFeatures2>();
        if (isKnownToDevice && getFeatures2 != nullptr) {
            offered->sType = type.sType;
            VkPhysicalDeviceFeatures2 query{.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2,
                                            .pNext = offered};
            getFeatures2(device_.physicalDevice, &query);
        }
        return dropMissing(type, &link, offered);
    }

    // Returns whether any feature is left.
    bool dropMissing(const StructInfo& type, void* wanted, const void* offered) {
        bool anyIsLeft = false;
        for (const FieldInfo& field : type.fields) {
            if (field.element != Element::Unsigned || field.elementSize != sizeof(VkBool32)) continue;
            auto& isWanted = *reinterpret_cast<VkBool32*>(static_cast<std::byte*>(wanted) + field.offset);
            if (isWanted == VK_FALSE) continue;
            isWanted =
                *reinterpret_cast<const VkBool32*>(static_cast<const std::byte*>(offered) + field.offset);
            if (isWanted == VK_FALSE) device_.shortfall.features.insert(field.name);
            anyIsLeft |= isWanted != VK_FALSE;
        }
        return anyIsLeft;
    }

    const Instance& instance_;
    Device& device_;
    Arena& arena_;
    Names offered_;
    std::vector<const char*> enabled_;
};

void planQueues(Device& device, const VkDeviceCreateInfo& info, const CapturedDevice* captured) {
    const auto families =
        enumerate<VkQueueFamilyProperties>(vkGetPhysicalDeviceQueueFamilyProperties, device.physicalDevice);
    device.queueFamilyCount = static_cast<uint32_t>(families.size());
    for (const VkDeviceQueueCreateInfo& queues :
         std::span(info.pQueueCreateInfos, info.queueCreateInfoCount)) {
        const uint32_t family = queues.queueFamilyIndex;
        const VkQueueFamilyProperties offered =
            family < families.size() ? families[family] : VkQueueFamilyProperties{};
        if (queues.queueCount > offered.queueCount) {
            unsupported(fmt::format("needs {} queue(s) of family {}, and {} has {}", queues.queueCount,
                                    family, device.name, offered.queueCount));
        }
        const bool isDescribed = captured != nullptr && family < captured->queueFamilies.size();
        const VkQueueFlags missing = (isDescribed ? captured->queueFamilies[family].queueFlags : 0) &
                                     (VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT) & ~offered.queueFlags;
        if (missing != 0) {
            unsupported(fmt::format("needs {} in queue family {}, and {} lacks it there",
                                    enumText("VkQueueFlagBits", missing), family, device.name));
        }
        for (uint32_t index = 0; index < queues.queueCount; ++index) {
            device.queues.push_back({VK_NULL_HANDLE, family, index, queues.flags, offered.queueFlags});
        }
    }
    if (device.queues.empty()) refuse("asks for no queue");
}

void fetchQueues(Device& device) {
    for (Queue& queue : device.queues) {
        if (queue.flags == 0) {
            device.call<args::vkGetDeviceQueue>(queue.family, queue.index, &queue.handle);
        } else {
            const VkDeviceQueueInfo2 info{VK_STRUCTURE_TYPE_DEVICE_QUEUE_INFO_2, nullptr, queue.flags,
                                          queue.family, queue.index};
            device.call<args::vkGetDeviceQueue2>(&info, &queue.handle);
        }
    }
}

}  // namespace

const PhysicalDevice& chooseDevice(const Instance& instance, const std::optional<std::string>& wanted,
                                   const CapturedDevice* captured) {
    if (wanted) return instance.devices()[findDevice(instance.descriptions(), *wanted)];
    return *std::ranges::max_element(instance.devices(), {}, [&](const PhysicalDevice& device) {
        const VkPhysicalDeviceProperties& properties = device.properties;
        return std::array{captured != nullptr && isSameBuild(properties, captured->properties),
                          captured != nullptr && isSameModel(properties, captured->properties),
                          properties.deviceType == VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU,
                          properties.deviceType != VK_PHYSICAL_DEVICE_TYPE_CPU};
    });
}

std::unique_ptr<Device> createDevice(const Instance& instance, const PhysicalDevice& physical,
                                     const CapturedDevice* captured, const VkDeviceCreateInfo& traced,
                                     Arena& arena) {
    auto device = std::make_unique<Device>();
    device->physicalDevice = physical.handle;
    device->name = physical.description.name;
    device->limits = physical.properties.limits;
    vkGetPhysicalDeviceMemoryProperties(physical.handle, &device->memory);
    device->capturedMemory = captured != nullptr ? captured->memory : device->memory;
    device->isAsCaptured = captured != nullptr && isSameBuild(physical.properties, captured->properties) &&
                           hasSameTypes(device->memory, captured->memory);
    planQueues(*device, traced, captured);

    const auto versionOn = [&](const VkPhysicalDeviceProperties& properties) {
        return withoutPatch(std::min(instance.apiVersion(), properties.apiVersion));
    };
    const uint32_t version = versionOn(physical.properties);
    VkDeviceCreateInfo info = traced;
    info.enabledLayerCount = 0;
    info.ppEnabledLayerNames = nullptr;
    // A queue's chain holds only its priority over other processes, which takes privileges.
    const std::span queues = arena.copy(info.pQueueCreateInfos, info.queueCreateInfoCount);
    for (VkDeviceQueueCreateInfo& queue : queues) queue.pNext = nullptr;
    info.pQueueCreateInfos = queues.data();
    Negotiation negotiation(instance, *device, arena);
    negotiation.settleVersions(version, captured != nullptr ? versionOn(captured->properties) : version);
    negotiation.settleExtensions(info);
    negotiation.settleFeatures(info);

    device->check(vkCreateDevice(physical.handle, &info, nullptr, &device->handle),
                  CommandId::vkCreateDevice);
    // A layer may give out a function of a newer version, with nothing below it.
    const auto load = [&](const char* name) {
        return isNewerThan(name, physical.properties.apiVersion) ? nullptr
                                                                 : vkGetDeviceProcAddr(device->handle, name);
    };
    device->table.loadDevice(load, version);
    fetchQueues(*device);
    return device;
}

}  // namespace pcap::player
