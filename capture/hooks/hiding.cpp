// The program sees a driver that lacks the hidden extensions: their names, features, properties and handle
// types.
#include <algorithm>
#include <utility>

#include "capture/extensions.hpp"
#include "capture/hooks.hpp"

namespace pcap::capture {
namespace {

// Every other kind of handle needs an extension that is hidden.
constexpr VkExternalMemoryHandleTypeFlags kHostHandleTypes =
    VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT |
    VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_MAPPED_FOREIGN_MEMORY_BIT_EXT;

template <class Arguments>
void askDriver(const Invocation& call, Arguments& a) {
    infoOf(Arguments::kId).invoke(call.instance->next[Arguments::kId], &a);
}

void noteHidden(Invocation& call, VkPhysicalDevice physicalDevice) {
    std::vector<std::string> names;
    for (const VkExtensionProperties& extension : extensionsOf(*call.instance, physicalDevice)) {
        if (isHidden(*call.instance, extension.extensionName)) names.emplace_back(extension.extensionName);
    }
    call.session.noteHidden(names);
}

void enumerateExtensions(Invocation& call, args::vkEnumerateDeviceExtensionProperties& a) {
    if (!call.session.isRecording() || (a.pLayerName != nullptr && *a.pLayerName != '\0'))
        return askDriver(call, a);
    std::vector<VkExtensionProperties> extensions = extensionsOf(*call.instance, a.physicalDevice);
    std::erase_if(extensions, [&](const auto& each) { return isHidden(*call.instance, each.extensionName); });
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
        if (!call.session.isRecording() || !isHidden(*call.instance, link->sType))
            std::exchange(last, link)->pNext = link;
    }
    last->pNext = nullptr;
    askDriver(call, a);
    for (size_t index = 1; index < chain.size(); ++index) chain[index - 1]->pNext = chain[index];
}

void getFeatures(Invocation& call, args::vkGetPhysicalDeviceFeatures2& a) {
    askWithoutHiddenLinks(call, a, a.pFeatures);
    // A build on the host reads the program's memory through pointers that lead to more pointers.
    const auto* structures = findInChain<VkPhysicalDeviceAccelerationStructureFeaturesKHR>(
        a.pFeatures->pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR);
    if (structures == nullptr || !call.session.isRecording()) return;
    const_cast<VkPhysicalDeviceAccelerationStructureFeaturesKHR*>(structures)
        ->accelerationStructureHostCommands = VK_FALSE;
}

void hideLaterVersion(const Invocation& call, VkPhysicalDeviceProperties& properties) {
    constexpr uint32_t kNewest = VK_API_VERSION_1_4;
    if (call.session.isRecording() &&
        VK_API_VERSION_MINOR(properties.apiVersion) > VK_API_VERSION_MINOR(kNewest))
        properties.apiVersion = kNewest | VK_API_VERSION_PATCH(properties.apiVersion);
}

void keepHostHandleTypes(VkExternalMemoryProperties& properties, VkExternalMemoryHandleTypeFlags asked) {
    if ((asked & kHostHandleTypes) == 0) properties.externalMemoryFeatures = 0;
    properties.exportFromImportedHandleTypes &= kHostHandleTypes;
    properties.compatibleHandleTypes &= kHostHandleTypes;
}

void getImageFormat(Invocation& call, args::vkGetPhysicalDeviceImageFormatProperties2& a) {
    askWithoutHiddenLinks(call, a, a.pImageFormatProperties);
    const auto* external = findInChain<VkPhysicalDeviceExternalImageFormatInfo>(
        a.pImageFormatInfo->pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTERNAL_IMAGE_FORMAT_INFO);
    if (!call.session.isRecording() || external == nullptr || (external->handleType & ~kHostHandleTypes) == 0)
        return;
    a.pImageFormatProperties->imageFormatProperties = {};
    if (const auto* answer = findInChain<VkExternalImageFormatProperties>(
            a.pImageFormatProperties->pNext, VK_STRUCTURE_TYPE_EXTERNAL_IMAGE_FORMAT_PROPERTIES))
        const_cast<VkExternalImageFormatProperties*>(answer)->externalMemoryProperties = {};
    a.result = VK_ERROR_FORMAT_NOT_SUPPORTED;
}

void addHandleTypeHooks(Hooks& hooks) {
    hooks.instead<args::vkGetPhysicalDeviceImageFormatProperties2>(getImageFormat);
    hooks.instead<args::vkGetPhysicalDeviceExternalBufferProperties>([](Invocation& call, auto& a) {
        askDriver(call, a);
        if (call.session.isRecording())
            keepHostHandleTypes(a.pExternalBufferProperties->externalMemoryProperties,
                                a.pExternalBufferInfo->handleType);
    });
    hooks.instead<args::vkGetPhysicalDeviceExternalSemaphoreProperties>([](Invocation& call, auto& a) {
        askDriver(call, a);
        VkExternalSemaphoreProperties& answer = *a.pExternalSemaphoreProperties;
        if (call.session.isRecording()) answer = {answer.sType, answer.pNext};
    });
    hooks.instead<args::vkGetPhysicalDeviceExternalFenceProperties>([](Invocation& call, auto& a) {
        askDriver(call, a);
        VkExternalFenceProperties& answer = *a.pExternalFenceProperties;
        if (call.session.isRecording()) answer = {answer.sType, answer.pNext};
    });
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
    hooks.instead<args::vkGetPhysicalDeviceProperties2>([](Invocation& call, auto& a) {
        askWithoutHiddenLinks(call, a, a.pProperties);
        hideLaterVersion(call, a.pProperties->properties);
    });
    addHandleTypeHooks(hooks);
}

}  // namespace pcap::capture
