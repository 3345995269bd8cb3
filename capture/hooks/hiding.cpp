// The program sees a driver that lacks the hidden extensions: their names, features and properties. With
// --like, it also lacks what another device does.
#include <algorithm>
#include <utility>

#include "capture/extensions.hpp"
#include "capture/hooks.hpp"
#include "capture/likeness.hpp"

namespace pcap::capture {
namespace {

template <class Arguments>
void askDriver(const Invocation& call, Arguments& a) {
    infoOf(Arguments::kId).invoke(call.instance->next[Arguments::kId], &a);
}

template <class NameOrLink>
bool hides(const Invocation& call, VkPhysicalDevice physicalDevice, const NameOrLink& part) {
    if constexpr (!std::is_enum_v<NameOrLink>) {
        if (whyUnwanted(call.session.settings(), part) != nullptr) return true;
    }
    return isHidden(*call.instance, part) && !hasNoFeatures(*call.instance, physicalDevice, part);
}

// Null unless the answers are to be cut down.
const DeviceProfile* likeOf(const Invocation& call) {
    return call.session.mayRecord() ? call.session.settings().like.get() : nullptr;
}

void noteHidden(Invocation& call, VkPhysicalDevice physicalDevice) {
    std::vector<std::string> names;
    for (const VkExtensionProperties& extension : extensionsOf(*call.instance, physicalDevice)) {
        if (hides(call, physicalDevice, extension.extensionName)) names.emplace_back(extension.extensionName);
    }
    call.session.noteHidden(names);
}

void enumerateExtensions(Invocation& call, args::vkEnumerateDeviceExtensionProperties& a) {
    if (!call.session.mayRecord() || (a.pLayerName != nullptr && *a.pLayerName != '\0'))
        return askDriver(call, a);
    std::vector<VkExtensionProperties> extensions = extensionsOf(*call.instance, a.physicalDevice);
    std::erase_if(extensions,
                  [&](const auto& each) { return hides(call, a.physicalDevice, each.extensionName); });
    if (!offers(extensions, VK_EXT_FRAME_BOUNDARY_EXTENSION_NAME))
        extensions.push_back({VK_EXT_FRAME_BOUNDARY_EXTENSION_NAME, VK_EXT_FRAME_BOUNDARY_SPEC_VERSION});
    const auto count = static_cast<uint32_t>(extensions.size());
    *a.pPropertyCount = a.pProperties == nullptr ? count : std::min(count, *a.pPropertyCount);
    if (a.pProperties != nullptr) std::copy_n(extensions.begin(), *a.pPropertyCount, a.pProperties);
    a.result = *a.pPropertyCount < count ? VK_INCOMPLETE : VK_SUCCESS;
}

// A driver that lacks an extension leaves its structs as they are, so the driver is not shown them.
template <class Arguments>
void askWithoutHiddenLinks(const Invocation& call, Arguments& a, void* answer) {
    std::vector<VkBaseOutStructure*> chain;
    for (auto* link = static_cast<VkBaseOutStructure*>(answer); link != nullptr; link = link->pNext)
        chain.push_back(link);
    VkBaseOutStructure* last = chain.front();
    for (VkBaseOutStructure* link : std::span(chain).subspan(1)) {
        if (!call.session.mayRecord() || !hides(call, a.physicalDevice, link->sType))
            std::exchange(last, link)->pNext = link;
    }
    last->pNext = nullptr;
    askDriver(call, a);
    for (size_t index = 1; index < chain.size(); ++index) chain[index - 1]->pNext = chain[index];
}

template <class Answer>
Answer* answerIn(void* chain, VkStructureType sType) {
    return const_cast<Answer*>(findInChain<Answer>(chain, sType));
}

void getFeatures(Invocation& call, args::vkGetPhysicalDeviceFeatures2& a) {
    askWithoutHiddenLinks(call, a, a.pFeatures);
    void* chain = a.pFeatures->pNext;
    if (const DeviceProfile* like = likeOf(call)) {
        narrow(a.pFeatures->features, *like);
        narrowChain(chain, *like);
    }
    if (auto* boundaries = answerIn<VkPhysicalDeviceFrameBoundaryFeaturesEXT>(
            chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FRAME_BOUNDARY_FEATURES_EXT))
        boundaries->frameBoundary = VK_TRUE;
    if (!call.session.mayRecord()) return;
    // A build on the host reads the program's memory through pointers that lead to more pointers.
    if (auto* structures = answerIn<VkPhysicalDeviceAccelerationStructureFeaturesKHR>(
            chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR))
        structures->accelerationStructureHostCommands = VK_FALSE;
    // The view of an allocation is placed whole.
    if (auto* placed = answerIn<VkPhysicalDeviceMapMemoryPlacedFeaturesEXT>(
            chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAP_MEMORY_PLACED_FEATURES_EXT))
        placed->memoryMapRangePlaced = VK_FALSE;
}

void hideProperties(const Invocation& call, VkPhysicalDeviceProperties& properties) {
    if (const DeviceProfile* like = likeOf(call)) narrow(properties, *like);
    constexpr uint32_t kNewest = VK_API_VERSION_1_4;
    if (call.session.mayRecord() &&
        VK_API_VERSION_MINOR(properties.apiVersion) > VK_API_VERSION_MINOR(kNewest))
        properties.apiVersion = kNewest | VK_API_VERSION_PATCH(properties.apiVersion);
}

// An identifier that the driver does not know makes the program give its SPIR-V after all.
void spoilIdentifier(VkShaderModuleIdentifierEXT& identifier) {
    for (uint8_t& byte : identifier.identifier) byte ^= 0xFFU;
}

void getProperties(Invocation& call, args::vkGetPhysicalDeviceProperties2& a) {
    askWithoutHiddenLinks(call, a, a.pProperties);
    hideProperties(call, a.pProperties->properties);
    if (const DeviceProfile* like = likeOf(call)) narrowChain(a.pProperties->pNext, *like);
    // So that the program does not try the identifiers of an earlier run.
    auto* identifiers = answerIn<VkPhysicalDeviceShaderModuleIdentifierPropertiesEXT>(
        a.pProperties->pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SHADER_MODULE_IDENTIFIER_PROPERTIES_EXT);
    if (identifiers != nullptr) identifiers->shaderModuleIdentifierAlgorithmUUID[0] ^= 0xFFU;
}

void hideImages(const Invocation& call, const VkPhysicalDeviceImageFormatInfo2& image,
                VkImageFormatProperties& properties, VkResult& result) {
    const DeviceProfile* like = likeOf(call);
    if (like != nullptr && result == VK_SUCCESS && !narrow(properties, image, *like))
        result = VK_ERROR_FORMAT_NOT_SUPPORTED;
}

void addFormatHooks(Hooks& hooks) {
    hooks.instead<args::vkGetPhysicalDeviceFormatProperties>([](Invocation& call, auto& a) {
        askDriver(call, a);
        if (const DeviceProfile* like = likeOf(call)) narrow(*a.pFormatProperties, a.format, *like);
    });
    hooks.instead<args::vkGetPhysicalDeviceFormatProperties2>([](Invocation& call, auto& a) {
        askWithoutHiddenLinks(call, a, a.pFormatProperties);
        const DeviceProfile* like = likeOf(call);
        if (like == nullptr) return;
        narrow(a.pFormatProperties->formatProperties, a.format, *like);
        narrowChain(a.pFormatProperties->pNext, *like, a.format);
    });
    hooks.instead<args::vkGetPhysicalDeviceImageFormatProperties>([](Invocation& call, auto& a) {
        askDriver(call, a);
        hideImages(call, {{}, nullptr, a.format, a.type, a.tiling, a.usage, a.flags},
                   *a.pImageFormatProperties, a.result);
    });
    hooks.instead<args::vkGetPhysicalDeviceImageFormatProperties2>([](Invocation& call, auto& a) {
        askWithoutHiddenLinks(call, a, a.pImageFormatProperties);
        hideImages(call, *a.pImageFormatInfo, a.pImageFormatProperties->imageFormatProperties, a.result);
    });
}

}  // namespace

void addHidingHooks(Hooks& hooks) {
    hooks.before<args::vkEnumerateDeviceExtensionProperties, args::vkCreateDevice>(
        [](Invocation& call, const auto& a) { noteHidden(call, a.physicalDevice); });
    hooks.instead<args::vkEnumerateDeviceExtensionProperties>(enumerateExtensions);
    hooks.instead<args::vkGetPhysicalDeviceFeatures2>(getFeatures);
    hooks.instead<args::vkGetPhysicalDeviceFeatures>([](Invocation& call, auto& a) {
        askDriver(call, a);
        if (const DeviceProfile* like = likeOf(call)) narrow(*a.pFeatures, *like);
    });
    addFormatHooks(hooks);
    hooks.instead<args::vkGetPhysicalDeviceProperties>([](Invocation& call, auto& a) {
        askDriver(call, a);
        hideProperties(call, *a.pProperties);
    });
    hooks.instead<args::vkGetPhysicalDeviceProperties2>(getProperties);
    hooks.instead<args::vkGetShaderModuleIdentifierEXT, args::vkGetShaderModuleCreateInfoIdentifierEXT>(
        [](Invocation& call, auto& a) {
            infoOf(a.kId).invoke(call.device->next[a.kId], &a);
            spoilIdentifier(*a.pIdentifier);
        });
}

}  // namespace pcap::capture
