#include "replay/run/layer_probe.hpp"

#include <fmt/format.h>
#include <vulkan/vulkan_core.h>

#include <fstream>

#include "replay/run/system/loader_search.hpp"
#include "schema/base/os.hpp"
#include "schema/base/text.hpp"
#include "schema/file/capture_protocol.hpp"

namespace pcap::run {
namespace {

constexpr const char* kLoaderLog = "loader.log";
constexpr std::string_view kNoDriver = "pcap: no driver";

VKAPI_ATTR VkBool32 VKAPI_CALL logLoaderMessage(VkDebugUtilsMessageSeverityFlagBitsEXT severity,
                                                VkDebugUtilsMessageTypeFlagsEXT /*types*/,
                                                const VkDebugUtilsMessengerCallbackDataEXT* data,
                                                void* log) noexcept {
    const bool isComplaint = severity >= VK_DEBUG_UTILS_MESSAGE_SEVERITY_WARNING_BIT_EXT;
    *static_cast<std::ofstream*>(log) << (isComplaint ? '!' : ' ') << data->pMessage << std::endl;
    return VK_FALSE;
}

bool mentions(std::string_view line, std::string_view words) {
    return line.find(words) != std::string_view::npos;
}

std::string causeIn(const std::filesystem::path& log) {
    std::string settings;
    std::string complaint;
    bool hasDriver = true;
    std::ifstream file(log);
    for (std::string line; std::getline(file, line);) {
        hasDriver = hasDriver && line != kNoDriver;
        if (mentions(line, "vk_loader_settings.json") && mentions(line, "Using")) settings = line.substr(1);
        // The dynamic linker's messages name a library that is missing, and not the layer that needs it.
        const bool isOurs =
            mentions(lowerCase(line), "pcap_capture") || mentions(line, "cannot open shared object");
        const bool isRoutine = mentions(line, "defined and adding layers");
        if (line.starts_with('!') && isOurs && !isRoutine && complaint.empty()) complaint = line.substr(1);
    }
    if (!hasDriver) return "the Vulkan loader finds no driver; `pcap devices` shows where it looks";
    std::string cause = "the Vulkan loader does not load the capture layer";
    if (!complaint.empty()) cause += fmt::format(", and says \"{}\"", printable(complaint));
    if (!settings.empty()) {
        return fmt::format(
            "{}; a settings file chooses the layers (\"{}\"), so add {} to it, or close vkconfig", cause,
            printable(settings), protocol::kLayerName);
    }
    if (const std::string filter = os::variable("VK_LOADER_LAYERS_DISABLE").value_or(""); !filter.empty())
        return fmt::format("{}; VK_LOADER_LAYERS_DISABLE is '{}', so try without it", cause,
                           printable(filter));
    if (loaderIgnoresPathVariables())
        return cause + "; run pcap as a plain user: the loader gives an administrator only registered layers";
    return cause + "; VK_LOADER_DEBUG=layer makes it say more";
}

}  // namespace

std::optional<std::string> whyLayerDoesNotLoad(EnvironmentChanges environment) {
    constexpr std::chrono::seconds kPatience{20};
    const TemporaryFolder folder;
    environment[protocol::kOutputVariable] = (folder.path() / "probe.pcz").string();
    environment[protocol::kNoticeFolderVariable] = folder.path().string();
    environment[protocol::kProcessVariable] = environment["VK_LOADER_DEBUG"] = std::nullopt;
    Process probe({.arguments = {os::executablePath().string(), kLayerProbeCommand, folder.path().string()},
                   .environment = std::move(environment),
                   .outputToStandardError = true});
    const std::optional<ExitStatus> status = probe.waitFor(kPatience);
    if (std::filesystem::exists(folder.path() / protocol::kClaimFile)) return std::nullopt;
    if (!status || !status->succeeded())
        return "a Vulkan driver or layer crashes or hangs while it is loaded";
    return causeIn(folder.path() / kLoaderLog);
}

void probeLayer(const std::filesystem::path& folder) {
    crashQuietly();
    std::ofstream log(folder / kLoaderLog);
    const VkDebugUtilsMessengerCreateInfoEXT messenger{
        .sType = VK_STRUCTURE_TYPE_DEBUG_UTILS_MESSENGER_CREATE_INFO_EXT,
        .messageSeverity = VK_DEBUG_UTILS_MESSAGE_SEVERITY_INFO_BIT_EXT |
                           VK_DEBUG_UTILS_MESSAGE_SEVERITY_WARNING_BIT_EXT |
                           VK_DEBUG_UTILS_MESSAGE_SEVERITY_ERROR_BIT_EXT,
        .messageType = VK_DEBUG_UTILS_MESSAGE_TYPE_GENERAL_BIT_EXT,
        .pfnUserCallback = logLoaderMessage,
        .pUserData = &log};
    const char* const extension = VK_EXT_DEBUG_UTILS_EXTENSION_NAME;
    const VkInstanceCreateInfo info{.sType = VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO,
                                    .pNext = &messenger,
                                    .enabledExtensionCount = 1,
                                    .ppEnabledExtensionNames = &extension};
    VkInstance instance = VK_NULL_HANDLE;
    const VkResult result = vkCreateInstance(&info, nullptr, &instance);
    if (result == VK_ERROR_INCOMPATIBLE_DRIVER) log << kNoDriver << std::endl;
    if (result == VK_SUCCESS) vkDestroyInstance(instance, nullptr);
}

}  // namespace pcap::run
