#include "replay/player/device_creation.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/player/failure.hpp"
#include "replay/player/fit/shortfall.hpp"
#include "replay/player/fit/substitutes.hpp"
#include "replay/player/queues/queue_plan.hpp"
#include "schema/api/commands/operands.hpp"
#include "schema/api/enum_names.hpp"
#include "schema/api/feature_structs.hpp"
#include "schema/api/struct_walk.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::player {
namespace {

constexpr const char* kPortabilitySubset = "VK_KHR_portability_subset";

// Where a device has only one of these, it serves for the other.
constexpr std::pair<std::string_view, std::string_view> kTwinExtensions[] = {
    {VK_KHR_INDEX_TYPE_UINT8_EXTENSION_NAME, VK_EXT_INDEX_TYPE_UINT8_EXTENSION_NAME},
    {VK_KHR_LINE_RASTERIZATION_EXTENSION_NAME, VK_EXT_LINE_RASTERIZATION_EXTENSION_NAME},
    {VK_KHR_LOAD_STORE_OP_NONE_EXTENSION_NAME, VK_EXT_LOAD_STORE_OP_NONE_EXTENSION_NAME},
    {VK_KHR_VERTEX_ATTRIBUTE_DIVISOR_EXTENSION_NAME, VK_EXT_VERTEX_ATTRIBUTE_DIVISOR_EXTENSION_NAME},
    {VK_KHR_DRAW_INDIRECT_COUNT_EXTENSION_NAME, VK_AMD_DRAW_INDIRECT_COUNT_EXTENSION_NAME},
};

// Extensions that became an optional feature of a version.
constexpr std::pair<const char*, const char*> kOptionalInCore[] = {
    {VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME, "pushDescriptor"},
    {VK_KHR_DRAW_INDIRECT_COUNT_EXTENSION_NAME, "drawIndirectCount"},
    {VK_KHR_SAMPLER_MIRROR_CLAMP_TO_EDGE_EXTENSION_NAME, "samplerMirrorClampToEdge"},
    {VK_EXT_SAMPLER_FILTER_MINMAX_EXTENSION_NAME, "samplerFilterMinmax"},
};

uint32_t versionOn(const Instance& instance, const VkPhysicalDeviceProperties& properties) {
    const uint32_t version = std::min(instance.apiVersion(), properties.apiVersion);
    return VK_MAKE_API_VERSION(0, 1, std::min(VK_API_VERSION_MINOR(version), 4U), 0);
}

VkSubgroupFeatureFlags subgroupOperationsOf(const Instance& instance, const PhysicalDevice& physical) {
    if (versionOn(instance, physical.properties) < VK_API_VERSION_1_1) return 0;
    return propertiesOf<VkPhysicalDeviceSubgroupProperties>(
               instance, physical.handle, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SUBGROUP_PROPERTIES)
        .supportedOperations;
}

bool isSameModel(const VkPhysicalDeviceProperties& one, const VkPhysicalDeviceProperties& other) {
    return one.vendorID == other.vendorID && one.deviceID == other.deviceID &&
           std::strncmp(one.deviceName, other.deviceName, sizeof(one.deviceName)) == 0;
}

// Mesa reports one driverVersion for a whole development cycle, so more than that is compared. A match is
// still only likely, so the player queries the device wherever it can.
bool isSameBuild(const PhysicalDevice& physical, const CapturedDevice& captured) {
    const VkPhysicalDeviceProperties& one = physical.properties;
    const VkPhysicalDeviceProperties& other = captured.properties;
    return isSameModel(one, other) && one.driverVersion == other.driverVersion &&
           one.apiVersion == other.apiVersion &&
           std::ranges::equal(one.pipelineCacheUUID, other.pipelineCacheUUID) &&
           (captured.driverInfo.empty() || captured.driverInfo == physical.driverInfo);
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
        // VK_KHR_portability_subset must be enabled on every device that offers it.
        wanted.erase(kPortabilitySubset);
        if (offered_.contains(kPortabilitySubset)) enable(kPortabilitySubset);
        // If the device lacks a core version that the program used, it may offer the promoted extensions.
        for (const ExtensionInfo& extension : allExtensions()) {
            const bool wasCore = extension.promotedTo != 0 &&
                                 device_.shortfall.extensions.contains(versionName(extension.promotedTo));
            if (wasCore && extension.isDeviceExtension && extension.hiddenBecause == nullptr) {
                enableIfOffered(extension.name);
            }
        }
        wanted_ = wanted;
        for (const std::string& name : wanted) {
            const ExtensionInfo* known = findExtension(name);
            const bool isCore = known != nullptr && known->promotedTo != 0 &&
                                device_.provided.contains(versionName(known->promotedTo));
            if (known != nullptr && enableIfOffered(name)) continue;
            if (!isCore && !isOfNoConsequence(name)) device_.shortfall.extensions.insert(name);
        }
        info.enabledExtensionCount = static_cast<uint32_t>(enabled_.size());
        info.ppEnabledExtensionNames = arena_.copy(enabled_.data(), enabled_.size()).data();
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
        splitNewerFeatures(info);
        for (const auto& [extension, feature] : kOptionalInCore) {
            if (device_.provided.contains(extension)) {
                device_.shortfall.features.erase(feature);
            } else if (wanted_.contains(extension)) {
                device_.shortfall.features.insert(feature);
            }
        }
    }

private:
    void enable(const std::string& name) {
        const auto [stored, isNew] = device_.provided.insert(name);
        if (isNew) enabled_.push_back(stored->c_str());
    }

    bool enableIfOffered(std::string name) {
        for (const auto& [one, other] : kTwinExtensions) {
            if (!offered_.contains(name) && (name == one || name == other)) name = name == one ? other : one;
        }
        if (offered_.contains(name)) enable(name);
        return offered_.contains(name);
    }

    // The features in the struct of a version that the device lacks are in its extensions' structs too.
    void splitNewerFeatures(VkDeviceCreateInfo& info) {
        for (const StructInfo& type : allStructs()) {
            if (!isFeatureStruct(type) || !namesOneOf(type.providers, device_.provided) ||
                !namesOneOf(type.providers, device_.shortfall.extensions) ||
                findInChain<VkBaseInStructure>(info.pNext, type.sType) != nullptr) {
                continue;
            }
            auto* link = reinterpret_cast<VkBaseOutStructure*>(arena_.allocate(type.size));
            link->sType = type.sType;
            for (const FieldInfo& field : type.fields) {
                if (!ofNewerVersions_.contains(field.name)) continue;
                device_.shortfall.features.erase(field.name);
                store(reinterpret_cast<std::byte*>(link) + field.offset, VK_TRUE);
            }
            if (!settle(type, *link)) continue;
            link->pNext = static_cast<VkBaseOutStructure*>(const_cast<void*>(info.pNext));
            info.pNext = link;
        }
    }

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
        if (!isFeatureStruct(type)) return false;
        // A device that is no subset has all of these.
        if (std::string_view(type.name) == "VkPhysicalDevicePortabilitySubsetFeaturesKHR" &&
            !offered_.contains(kPortabilitySubset))
            return false;
        if (isOfNoConsequence(type.providers) && !namesOneOf(type.providers, device_.provided)) return false;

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
            if (device_.shortfall.extensions.contains(type.providers) &&
                std::string_view(type.providers).starts_with("VK_VERSION"))
                ofNewerVersions_.insert(field.name);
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
    Names wanted_;
    Names ofNewerVersions_;  // features
    std::vector<const char*> enabled_;
};

}  // namespace

bool isOfNoConsequence(std::string_view extension) {
    constexpr std::string_view kNames[] = {
        VK_EXT_DEBUG_MARKER_EXTENSION_NAME,
        VK_EXT_TOOLING_INFO_EXTENSION_NAME,
        VK_EXT_VALIDATION_CACHE_EXTENSION_NAME,
        VK_KHR_INCREMENTAL_PRESENT_EXTENSION_NAME,
        VK_EXT_HDR_METADATA_EXTENSION_NAME,
        VK_EXT_MEMORY_BUDGET_EXTENSION_NAME,
        VK_EXT_MEMORY_PRIORITY_EXTENSION_NAME,
        VK_EXT_FRAME_BOUNDARY_EXTENSION_NAME,
        VK_EXT_MAP_MEMORY_PLACED_EXTENSION_NAME,
        VK_EXT_SHADER_MODULE_IDENTIFIER_EXTENSION_NAME,
        VK_KHR_PIPELINE_EXECUTABLE_PROPERTIES_EXTENSION_NAME,
        VK_EXT_IMAGE_DRM_FORMAT_MODIFIER_EXTENSION_NAME,
        VK_EXT_QUEUE_FAMILY_FOREIGN_EXTENSION_NAME,
    };
    // Those for sharing with other processes, for presenting, and for reports of a lost device.
    constexpr std::string_view kParts[] = {"_external_memory_", "_external_semaphore_",   "_external_fence_",
                                           "_present_id",       "_present_wait",          "_present_timing",
                                           "_present_mode_",    "_swapchain_maintenance", "_device_fault"};
    return std::ranges::find(kNames, extension) != std::end(kNames) ||
           std::ranges::any_of(kParts,
                               [&](std::string_view part) { return extension.find(part) != extension.npos; });
}

CapturedDevice capturedDeviceOf(const args::pcapDeviceInfo& record) {
    if (record.pMemory->memoryTypeCount > VK_MAX_MEMORY_TYPES) refuse("has too many memory types");
    return {*record.pProperties,
            *record.pMemory,
            {record.pQueueFamilies, record.pQueueFamilies + record.queueFamilyCount},
            record.pDriver != nullptr ? record.pDriver->driverInfo : "",
            operand::elementOr(record.pDescriptorBuffers, 0),
            operand::elementOr(record.pHeaps, 0)};
}

const PhysicalDevice& chooseDevice(const Instance& instance, const std::optional<std::string>& wanted,
                                   const CapturedDevice* captured) {
    if (wanted) return instance.devices()[findDevice(instance.descriptions(), *wanted)];
    return *std::ranges::max_element(instance.devices(), {}, [&](const PhysicalDevice& device) {
        const VkPhysicalDeviceProperties& properties = device.properties;
        return std::array{captured != nullptr && isSameBuild(device, *captured),
                          captured != nullptr && isSameModel(properties, captured->properties),
                          properties.deviceType == VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU,
                          properties.deviceType != VK_PHYSICAL_DEVICE_TYPE_CPU};
    });
}

std::unique_ptr<Device> planDevice(const Instance& instance, const PhysicalDevice& physical,
                                   const CapturedDevice* captured, VkDeviceCreateInfo& info, Arena& arena) {
    auto device = std::make_unique<Device>();
    device->physicalDevice = physical.handle;
    device->name = physical.description.name;
    device->description = physical.description;
    device->limits = physical.properties.limits;
    device->capturedLimits = captured != nullptr ? captured->properties.limits : device->limits;
    vkGetPhysicalDeviceMemoryProperties(physical.handle, &device->memory);
    device->capturedMemory = captured != nullptr ? captured->memory : device->memory;
    device->isCpu = physical.properties.deviceType == VK_PHYSICAL_DEVICE_TYPE_CPU;
    device->isCapturedModel = captured != nullptr && isSameModel(physical.properties, captured->properties) &&
                              hasSameTypes(device->memory, captured->memory);
    device->isAsCaptured = device->isCapturedModel && isSameBuild(physical, *captured);

    device->description.isAsCaptured = device->isAsCaptured;

    info.enabledLayerCount = 0;
    info.ppEnabledLayerNames = nullptr;
    planQueues(*device, info,
               captured != nullptr ? captured->queueFamilies : std::vector<VkQueueFamilyProperties>{}, arena);
    Negotiation negotiation(instance, *device, arena);
    negotiation.settleVersions(
        versionOn(instance, physical.properties),
        versionOn(instance, captured != nullptr ? captured->properties : physical.properties));
    negotiation.settleExtensions(info);
    negotiation.settleFeatures(info);
    if (device->provided.contains(VK_EXT_TRANSFORM_FEEDBACK_EXTENSION_NAME)) {
        device->feedbackLimits = propertiesOf<VkPhysicalDeviceTransformFeedbackPropertiesEXT>(
            instance, physical.handle, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_TRANSFORM_FEEDBACK_PROPERTIES_EXT);
    }

    if (!device->isAsCaptured || !device->shortfall.empty()) {
        device->subgroupOperations = subgroupOperationsOf(instance, physical);
        device->substitutes = std::make_shared<Substitutes>(*device);
    }
    return device;
}

void createDevice(Device& device, const Instance& instance, const PhysicalDevice& physical,
                  const VkDeviceCreateInfo& info) {
    const uint32_t version = versionOn(instance, physical.properties);
    if (device.handle == VK_NULL_HANDLE) {
        device.check(vkCreateDevice(physical.handle, &info, nullptr, &device.handle),
                     CommandId::vkCreateDevice);
    }
    // A layer may give out a function of a newer version, with nothing below it.
    const auto load = [&](const char* name) {
        return isNewerThan(name, physical.properties.apiVersion) ? nullptr
                                                                 : vkGetDeviceProcAddr(device.handle, name);
    };
    device.table.loadDevice(load, version);
    fetchQueues(device);
}

}  // namespace pcap::player
