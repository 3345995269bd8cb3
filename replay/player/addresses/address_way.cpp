#include "replay/player/addresses/address_way.hpp"

#include "replay/player/addresses/device_addresses.hpp"
#include "schema/api/struct_walk.hpp"

namespace pcap::player {
namespace {

using Way = DeviceAddresses::Way;
using StructureFeatures = VkPhysicalDeviceAccelerationStructureFeaturesKHR;
constexpr VkStructureType kStructureFeatures =
    VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR;
constexpr VkStructureType kAddressFeatures = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES;

template <class Link>
Link* ownLinkOf(const VkDeviceCreateInfo& info, VkStructureType sType) {
    return const_cast<Link*>(findInChain<Link>(info.pNext, sType));
}

// The place of bufferDeviceAddressCaptureReplay. Null if the device will have no addresses.
VkBool32* captureReplayIn(const VkDeviceCreateInfo& info) {
    const auto placeIn = [](auto* features) {
        const bool hasAddresses = features != nullptr && features->bufferDeviceAddress != VK_FALSE;
        return hasAddresses ? &features->bufferDeviceAddressCaptureReplay : nullptr;
    };
    VkBool32* inCore = placeIn(ownLinkOf<VkPhysicalDeviceVulkan12Features>(
        info, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES));
    return inCore != nullptr
               ? inCore
               : placeIn(ownLinkOf<VkPhysicalDeviceBufferDeviceAddressFeatures>(info, kAddressFeatures));
}

class WayChoice {
public:
    WayChoice(Context& context, const Instance& instance, Device& device, VkDeviceCreateInfo& info,
              const AddressUses& uses)
        : context_(context), instance_(instance), device_(device), info_(info), uses_(uses) {}

    void run() {
        const AddressChoice choice = context_.settings.addresses;
        if (choice != AddressChoice::Translate && (tryOpaque() || tryImported())) return;
        if (choice == AddressChoice::Same) {
            cannotKeepAddresses(
                device_.name +
                " neither replays the capturing device's nor can import host memory that has them");
        }
        choose(Way::Translated);
        allowStoresInAllStages();
    }

private:
    void choose(Way way) {
        device_.addresses = std::make_shared<DeviceAddresses>(device_, uses_, way);
        device_.description.addresses =
            way == Way::Translated ? AddressChoice::Translate : AddressChoice::Same;
    }

    template <class Features>
    Features offered(VkStructureType sType) const {
        Features features{sType};
        VkPhysicalDeviceFeatures2 all{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2, &features};
        if (const auto query = instance_.table().get<args::vkGetPhysicalDeviceFeatures2>())
            query(device_.physicalDevice, &all);
        return features;
    }

    bool tryOpaque() {
        VkBool32* feature = captureReplayIn(info_);
        const auto hasOpaque = [&](const auto& each) { return uses_.opaqueAddresses.contains(each.first); };
        if (feature == nullptr || !device_.isCapturedModel ||
            !std::ranges::all_of(uses_.allocations, hasOpaque) ||
            !offered<VkPhysicalDeviceBufferDeviceAddressFeatures>(kAddressFeatures)
                 .bufferDeviceAddressCaptureReplay)
            return false;
        *feature = VK_TRUE;
        choose(Way::Opaque);
        if (auto* structures = ownLinkOf<StructureFeatures>(info_, kStructureFeatures)) {
            structures->accelerationStructureCaptureReplay =
                offered<StructureFeatures>(kStructureFeatures).accelerationStructureCaptureReplay;
            device_.addresses->replaysStructures = structures->accelerationStructureCaptureReplay != VK_FALSE;
        }
        return true;
    }

    bool tryImported() {
        constexpr const char* kExtension = VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME;
        // At any other address, the descriptors of its buffers would need mirrors.
        const VkPhysicalDeviceLimits& limits = device_.limits;
        const uint64_t alignment =
            std::max({limits.minUniformBufferOffsetAlignment, limits.minStorageBufferOffsetAlignment,
                      limits.minTexelBufferOffsetAlignment, VkDeviceSize{1}});
        const auto suits = [&](const auto& each) {
            return HostSpace::isPossible(each.second) && each.second.begin % alignment == 0;
        };
        if (!device_.isCpu || uses_.involvesSparse || !device_.provided.contains("VK_VERSION_1_1") ||
            !instance_.extensionsOf(device_.physicalDevice).contains(kExtension) ||
            !std::ranges::all_of(uses_.allocations, suits))
            return false;
        if (context_.hostSpace == nullptr) context_.hostSpace = HostSpace::reserve(uses_.allocations);
        if (context_.hostSpace == nullptr)
            cannotKeepAddresses("this process has some of them in use", Cause::AddressesInUse);
        if (device_.provided.insert(kExtension).second) {
            const std::span names = context_.arena.make<const char*>(info_.enabledExtensionCount + 1);
            *std::copy_n(info_.ppEnabledExtensionNames, info_.enabledExtensionCount++, names.begin()) =
                kExtension;
            info_.ppEnabledExtensionNames = names.data();
        }
        choose(Way::Imported);
        device_.addresses->space = context_.hostSpace;
        return true;
    }

    // A translated shader stores the address that it cannot find.
    void allowStoresInAllStages() {
        VkPhysicalDeviceFeatures all{};
        vkGetPhysicalDeviceFeatures(device_.physicalDevice, &all);
        auto* chained =
            ownLinkOf<VkPhysicalDeviceFeatures2>(info_, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2);
        if (chained == nullptr && info_.pEnabledFeatures == nullptr)
            info_.pEnabledFeatures = context_.arena.copy(VkPhysicalDeviceFeatures{});
        VkPhysicalDeviceFeatures& features =
            chained != nullptr ? chained->features : context_.edit(info_.pEnabledFeatures);
        features.vertexPipelineStoresAndAtomics = all.vertexPipelineStoresAndAtomics;
        features.fragmentStoresAndAtomics = all.fragmentStoresAndAtomics;
    }

    Context& context_;
    const Instance& instance_;
    Device& device_;
    VkDeviceCreateInfo& info_;
    const AddressUses& uses_;
};

}  // namespace

void planAddresses(Context& context, const Instance& instance, Device& device, VkDeviceCreateInfo& info) {
    // Reading the whole trace is spared where the program cannot have addresses. If it asks for one all the
    // same, the replay starts again.
    const bool isForced = context.settings.addresses == AddressChoice::Translate;
    if (!context.settings.addressUses || (captureReplayIn(info) == nullptr && !isForced)) return;
    const AddressUses& uses = context.settings.addressUses();
    if (uses.takesAddresses || (isForced && captureReplayIn(info) != nullptr))
        WayChoice(context, instance, device, info, uses).run();
}

}  // namespace pcap::player
