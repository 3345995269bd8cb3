#include "replay/player/instance.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>

#include "schema/api/enum_names.hpp"
#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap::player {
namespace {

constexpr const char* kValidationLayer = "VK_LAYER_KHRONOS_validation";

[[noreturn]] void reportNoDriver() {
    throw Error(
        "no Vulkan driver with a device was found; install one (mesa-vulkan-drivers needs no GPU), or name "
        "one with --driver",
        ExitCode::Unsupported, Cause::NoDriver);
}

uint32_t validationVersion() {
    for (const VkLayerProperties& layer : enumerate<VkLayerProperties>(vkEnumerateInstanceLayerProperties)) {
        if (std::string_view(layer.layerName) == kValidationLayer) return layer.specVersion;
    }
    return 0;
}

VKAPI_ATTR VkBool32 VKAPI_CALL takeMessage(VkDebugUtilsMessageSeverityFlagBitsEXT severity,
                                           VkDebugUtilsMessageTypeFlagsEXT /*types*/,
                                           const VkDebugUtilsMessengerCallbackDataEXT* message,
                                           void* observer) noexcept {
    const auto text = [](const char* value) { return printable(value != nullptr ? value : ""); };
    static_cast<Observer*>(observer)->validationMessage(
        text(message->pMessageIdName), text(message->pMessage),
        severity == VK_DEBUG_UTILS_MESSAGE_SEVERITY_ERROR_BIT_EXT);
    return VK_FALSE;
}

// Platform surface extensions are left out: they would only make layers and drivers look for a display.
bool isOfUse(const std::string& extension) {
    const ExtensionInfo* known = findExtension(extension);
    const bool isWindowSystem = extension.ends_with("_surface") && extension != VK_KHR_SURFACE_EXTENSION_NAME;
    return known != nullptr && known->hiddenBecause == nullptr && !isWindowSystem;
}

const char* typeText(VkPhysicalDeviceType type) {
    switch (type) {
        case VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU:
            return "discrete GPU";
        case VK_PHYSICAL_DEVICE_TYPE_INTEGRATED_GPU:
            return "integrated GPU";
        case VK_PHYSICAL_DEVICE_TYPE_VIRTUAL_GPU:
            return "virtual GPU";
        case VK_PHYSICAL_DEVICE_TYPE_CPU:
            return "CPU";
        default:
            return "other";
    }
}

}  // namespace

Names namesOf(std::span<const VkExtensionProperties> extensions) {
    Names names;
    for (const VkExtensionProperties& extension : extensions) names.insert(extension.extensionName);
    return names;
}

Instance::Instance(const VkApplicationInfo* application, const Names& extensions, Observer* validator) {
    if (application != nullptr) apiVersion_ = std::max(apiVersion_, application->apiVersion);
    for (const std::string& name :
         namesOf(enumerate<VkExtensionProperties>(vkEnumerateInstanceExtensionProperties, nullptr))) {
        const bool isOurs = name == VK_KHR_GET_PHYSICAL_DEVICE_PROPERTIES_2_EXTENSION_NAME ||
                            name == VK_KHR_PORTABILITY_ENUMERATION_EXTENSION_NAME;
        if (isOurs || (extensions.contains(name) && isOfUse(name))) extensions_.insert(name);
    }
    if (validator != nullptr) extensions_.insert(VK_EXT_DEBUG_UTILS_EXTENSION_NAME);
    std::vector<const char*> names;
    for (const std::string& name : extensions_) names.push_back(name.c_str());

    const VkDebugUtilsMessengerCreateInfoEXT messenger{
        .sType = VK_STRUCTURE_TYPE_DEBUG_UTILS_MESSENGER_CREATE_INFO_EXT,
        .messageSeverity =
            VK_DEBUG_UTILS_MESSAGE_SEVERITY_WARNING_BIT_EXT | VK_DEBUG_UTILS_MESSAGE_SEVERITY_ERROR_BIT_EXT,
        .messageType = VK_DEBUG_UTILS_MESSAGE_TYPE_VALIDATION_BIT_EXT,
        .pfnUserCallback = takeMessage,
        .pUserData = validator};
    const VkInstanceCreateInfo info{
        .sType = VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO,
        .pNext = validator != nullptr ? &messenger : nullptr,
        .flags = extensions_.contains(VK_KHR_PORTABILITY_ENUMERATION_EXTENSION_NAME)
                     ? VkInstanceCreateFlags{VK_INSTANCE_CREATE_ENUMERATE_PORTABILITY_BIT_KHR}
                     : VkInstanceCreateFlags{0},
        .pApplicationInfo = application,
        .enabledLayerCount = validator != nullptr ? 1U : 0U,
        .ppEnabledLayerNames = &kValidationLayer,
        .enabledExtensionCount = static_cast<uint32_t>(names.size()),
        .ppEnabledExtensionNames = names.data()};
    const VkResult result = vkCreateInstance(&info, nullptr, &handle_);
    if (result == VK_ERROR_LAYER_NOT_PRESENT && validator != nullptr) {
        throw Error("--validate needs the Khronos validation layer; install vulkan-validationlayers",
                    Cause::NoValidationLayer);
    }
    if (result == VK_ERROR_INCOMPATIBLE_DRIVER) reportNoDriver();
    if (result != VK_SUCCESS) {
        throw Error("Vulkan does not start: vkCreateInstance gave " + enumText("VkResult", result),
                    ExitCode::Unsupported);
    }
    table_.loadInstance([&](const char* name) { return vkGetInstanceProcAddr(handle_, name); }, apiVersion_);
    if (validator != nullptr) {
        table_.get<args::vkCreateDebugUtilsMessengerEXT>()(handle_, &messenger, nullptr, &messenger_);
    }
    for (VkPhysicalDevice device : enumerate<VkPhysicalDevice>(vkEnumeratePhysicalDevices, handle_)) {
        devices_.push_back(describe(device));
        if (validator != nullptr) devices_.back().description.validationVersion = validationVersion();
    }
    if (devices_.empty()) reportNoDriver();
}

Instance::~Instance() {
    if (messenger_ != VK_NULL_HANDLE) {
        table_.get<args::vkDestroyDebugUtilsMessengerEXT>()(handle_, messenger_, nullptr);
    }
    vkDestroyInstance(handle_, nullptr);
}

Names Instance::extensionsOf(VkPhysicalDevice device) const {
    return namesOf(enumerate<VkExtensionProperties>(vkEnumerateDeviceExtensionProperties, device, nullptr));
}

std::vector<DeviceDescription> Instance::descriptions() const {
    std::vector<DeviceDescription> descriptions;
    for (const PhysicalDevice& device : devices_) descriptions.push_back(device.description);
    return descriptions;
}

PhysicalDevice Instance::describe(VkPhysicalDevice handle) const {
    VkPhysicalDeviceDriverProperties driver{.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRIVER_PROPERTIES};
    VkPhysicalDeviceProperties2 all{.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2,
                                    .pNext = &driver};
    const VkPhysicalDeviceProperties& properties = all.properties;
    vkGetPhysicalDeviceProperties(handle, &all.properties);
    const auto getProperties2 = table_.get<args::vkGetPhysicalDeviceProperties2>();
    if (getProperties2 != nullptr &&
        (properties.apiVersion >= VK_API_VERSION_1_2 ||
         extensionsOf(handle).contains(VK_KHR_DRIVER_PROPERTIES_EXTENSION_NAME))) {
        getProperties2(handle, &all);
    }
    std::string driverText(trimmed(fmt::format("{} {}", driver.driverName, driver.driverInfo)));
    if (driverText.empty()) driverText = fmt::format("version {:#x}", properties.driverVersion);
    return {handle,
            properties,
            driver.driverInfo,
            {printable(properties.deviceName), printable(driverText), typeText(properties.deviceType),
             properties.apiVersion, properties.limits.maxPushConstantsSize}};
}

std::vector<DeviceDescription> listDevices() {
    const VkApplicationInfo application{.sType = VK_STRUCTURE_TYPE_APPLICATION_INFO,
                                        .pApplicationName = "pcap",
                                        .apiVersion = VK_API_VERSION_1_4};
    return Instance(&application, {}, nullptr).descriptions();
}

size_t findDevice(const std::vector<DeviceDescription>& devices, const std::string& wanted) {
    size_t number = 0;
    const char* end = wanted.data() + wanted.size();
    const auto [stop, failure] = std::from_chars(wanted.data(), end, number);
    // One digit is always an index, since most names hold some; "4090" is part of a name.
    const bool isIndex =
        stop == end && failure == std::errc{} && (number < devices.size() || wanted.size() == 1);
    std::vector<size_t> matches;
    std::vector<size_t> exactMatches;
    std::string known;
    for (size_t index = 0; index < devices.size(); ++index) {
        const std::string name = lowerCase(devices[index].name);
        if (isIndex ? index == number : name.find(lowerCase(wanted)) != name.npos) matches.push_back(index);
        if (name == lowerCase(wanted)) exactMatches.push_back(index);
        known += fmt::format("{}{}: {}", index == 0 ? "" : "; ", index, devices[index].name);
    }
    if (exactMatches.size() == 1) return exactMatches.front();
    if (matches.size() == 1) return matches.front();
    throw Error(fmt::format("--device '{}' matches {}; give an index or part of a name from {}",
                            printable(wanted), matches.empty() ? "no device" : "more than one device",
                            known));
}

}  // namespace pcap::player
