#include "capture/extensions.hpp"

#include <algorithm>

namespace pcap::capture {
namespace {

template <class Predicate>
bool holdsForEachWord(std::string_view words, const Predicate& holds) {
    for (size_t start = 0, end = 0; start < words.size(); start = end + 1) {
        end = std::min(words.find(' ', start), words.size());
        if (!holds(words.substr(start, end - start))) return false;
    }
    return true;
}

// The extension is provisional, so vulkan_core.h has none of its names.
constexpr std::string_view kShaderEnqueue = "VK_AMDX_shader_enqueue";
constexpr auto kEnqueueFeatures = static_cast<VkStructureType>(1000134000);
constexpr auto kEnqueueProperties = static_cast<VkStructureType>(1000134001);

}  // namespace

bool hasNoFeatures(const Instance& instance, VkPhysicalDevice physicalDevice, std::string_view extension) {
    if (extension != kShaderEnqueue || !instance.hasProperties2) return false;
    struct {
        VkBaseOutStructure head{kEnqueueFeatures};
        std::array<VkBool32, 16> values{};
    } features;
    VkPhysicalDeviceFeatures2 all{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2, &features};
    instance.next.get<args::vkGetPhysicalDeviceFeatures2>()(physicalDevice, &all);
    return features.values == decltype(features.values){};
}

bool hasNoFeatures(const Instance& instance, VkPhysicalDevice physicalDevice, VkStructureType link) {
    return (link == kEnqueueFeatures || link == kEnqueueProperties) &&
           hasNoFeatures(instance, physicalDevice, kShaderEnqueue);
}

// Asked once, since the loader reads the layers' manifests from disk each time.
std::vector<VkExtensionProperties> extensionsOf(Instance& instance, VkPhysicalDevice physicalDevice) {
    const auto known = instance.deviceExtensions.lock();
    std::vector<VkExtensionProperties>& extensions = (*known)[physicalDevice];
    if (!extensions.empty()) return extensions;
    const auto enumerate = instance.next.get<args::vkEnumerateDeviceExtensionProperties>();
    uint32_t count = 0;
    enumerate(physicalDevice, nullptr, &count, nullptr);
    extensions.resize(count);
    enumerate(physicalDevice, nullptr, &count, extensions.data());
    extensions.resize(count);
    return extensions;
}

bool offers(std::span<const VkExtensionProperties> extensions, std::string_view name) {
    return std::ranges::any_of(extensions,
                               [&](const auto& extension) { return name == extension.extensionName; });
}

const char* whyNotRecorded(std::string_view extension) {
    const ExtensionInfo* known = findExtension(extension);
    return known != nullptr ? known->hiddenBecause : "it is newer than this build of pcap";
}

const char* whyUnwanted(const Settings& settings, std::string_view extension) {
    if (std::ranges::count(settings.hiddenExtensions, extension) != 0) return "--hide names it";
    const ExtensionInfo* known = findExtension(extension);
    const bool isLacking = settings.like && (known == nullptr || known->isDeviceExtension) &&
                           !settings.like->offers(extension) &&
                           extension != VK_EXT_FRAME_BOUNDARY_EXTENSION_NAME;
    return isLacking ? "the driver of --like lacks it" : nullptr;
}

// The loader lists the instance's extensions without asking a layer, so none of those can be hidden. A
// program that took a new one in place of its older twin must not be led to a device extension that needs the
// twin.
bool isHidden(const Instance& instance, std::string_view extension) {
    if (whyNotRecorded(extension) != nullptr ||
        whyUnwanted(instance.session.settings(), extension) != nullptr)
        return true;
    const auto isEnabled = [&](std::string_view name) { return instance.extensions.contains(name); };
    return !holdsForEachWord(findExtension(extension)->instanceExtensions, isEnabled) &&
           std::ranges::any_of(instance.extensions,
                               [](const std::string& name) { return whyNotRecorded(name) != nullptr; });
}

bool isHidden(const Instance& instance, VkStructureType sType) {
    const StructInfo* type = findChainStruct(sType);
    return type == nullptr || holdsForEachWord(type->providers, [&](std::string_view provider) {
               return !provider.starts_with("VK_VERSION_") && isHidden(instance, provider);
           });
}

}  // namespace pcap::capture
