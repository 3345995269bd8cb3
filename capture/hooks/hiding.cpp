// The program sees a driver that lacks the hidden extensions: their names, features and properties.
#include <algorithm>
#include <utility>

#include "capture/extensions.hpp"
#include "capture/hooks.hpp"

namespace pcap::capture {
namespace {

template <class Arguments>
void askDriver(const Invocation& call, Arguments& a) {
    infoOf(Arguments::kId).invoke(call.instance->next[Arguments::kId], &a);
}

template <class NameOrLink>
bool hides(const Invocation& call, VkPhysicalDevice physicalDevice, const NameOrLink& part) {
    return isHidden(*call.instance, part) && !hasNoFeatures(*call.instance, physicalDevice, part);
}

void noteHidden(Invocation& call, VkPhysicalDevice physicalDevice) {
    std::vector<std::string> names;
    for (const VkExtensionProperties& extension : extensionsOf(*call.instance, physicalDevice)) {
        if (hides(call, physicalDevice, extension.extensionName)) names.emplace_back(extension.extensionName);
    }
    call.session.noteHidden(names);
}

void enumerateExtensions(Invocation& call, args::vkEnumerateDeviceExtensionProperties& a) {
    if (!call.session.isRecording() || (a.pLayerName != nullptr && *a.pLayerName != '\0'))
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
        if (!call.session.isRecording() || !hides(call, a.physicalDevice, link->sType))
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
    if (auto* boundaries = answerIn<VkPhysicalDeviceFrameBoundaryFeaturesEXT>(
            chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FRAME_BOUNDARY_FEATURES_EXT))
        boundaries->frameBoundary = VK_TRUE;
    if (!call.session.isRecording()) return;
    // A build on the host reads the program's memory through pointers that lead to more pointers.
    if (auto* structures = answerIn<VkPhysicalDeviceAccelerationStructureFeaturesKHR>(
            chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR))
        structures->accelerationStructureHostCommands = VK_FALSE;
    // The view of an allocation is placed whole.
    if (auto* placed = answerIn<VkPhysicalDeviceMapMemoryPlacedFeaturesEXT>(
            chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAP_MEMORY_PLACED_FEATURES_EXT))
        placed->memoryMapRangePlaced = VK_FALSE;
}

void hideLaterVersion(const Invocation& call, VkPhysicalDeviceProperties& properties) {
    constexpr uint32_t kNewest = VK_API_VERSION_1_4;
    if (call.session.isRecording() &&
        VK_API_VERSION_MINOR(properties.apiVersion) > VK_API_VERSION_MINOR(kNewest))
        properties.apiVersion = kNewest | VK_API_VERSION_PATCH(properties.apiVersion);
}

// An identifier that the driver does not know makes the program give its SPIR-V after all.
void spoilIdentifier(VkShaderModuleIdentifierEXT& identifier) {
    for (uint8_t& byte : identifier.identifier) byte ^= 0xFFU;
}

void getProperties(Invocation& call, args::vkGetPhysicalDeviceProperties2& a) {
    askWithoutHiddenLinks(call, a, a.pProperties);
    hideLaterVersion(call, a.pProperties->properties);
    // So that the program does not try the identifiers of an earlier run.
    auto* identifiers = answerIn<VkPhysicalDeviceShaderModuleIdentifierPropertiesEXT>(
        a.pProperties->pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SHADER_MODULE_IDENTIFIER_PROPERTIES_EXT);
    if (identifiers != nullptr) identifiers->shaderModuleIdentifierAlgorithmUUID[0] ^= 0xFFU;
}

}  // namespace

void addHidingHooks(Hooks& hooks) {
    hooks.before<args::vkEnumerateDeviceExtensionProperties, args::vkCreateDevice>(
        [](Invocation& call, const auto& a) { noteHidden(call, a.physicalDevice); });
    hooks.instead<args::vkEnumerateDeviceExtensionProperties>(enumerateExtensions);
    hooks.instead<args::vkGetPhysicalDeviceFeatures2>(getFeatures);
    hooks.instead<args::vkGetPhysicalDeviceFormatProperties2>(
        [](Invocation& call, auto& a) { askWithoutHiddenLinks(call, a, a.pFormatProperties); });
    hooks.instead<args::vkGetPhysicalDeviceProperties>([](Invocation& call, auto& a) {
        askDriver(call, a);
        hideLaterVersion(call, *a.pProperties);
    });
    hooks.instead<args::vkGetPhysicalDeviceProperties2>(getProperties);
    hooks.instead<args::vkGetPhysicalDeviceImageFormatProperties2>(
        [](Invocation& call, auto& a) { askWithoutHiddenLinks(call, a, a.pImageFormatProperties); });
    hooks.instead<args::vkGetShaderModuleIdentifierEXT, args::vkGetShaderModuleCreateInfoIdentifierEXT>(
        [](Invocation& call, auto& a) {
            infoOf(a.kId).invoke(call.device->next[a.kId], &a);
            spoilIdentifier(*a.pIdentifier);
        });
}

}  // namespace pcap::capture
