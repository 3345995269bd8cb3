#include "capture/hooks.hpp"

#include <algorithm>
#include <array>

namespace pcap::capture {
namespace {

// A call that lets another thread go on, or frees a handle for reuse, must be in the trace before what it
// allows.
bool isRecordedEarly(const CommandInfo& command) {
    constexpr std::array<std::string_view, 8> kPrefixes{
        "vkFree",         "vkReset",           "vkQueueSubmit",
        "vkQueuePresent", "vkQueueBindSparse", "vkSignalSemaphore",
        "vkSetEvent",     "vkReleaseSwapchain"};
    const std::string_view name = command.name;
    if (command.hasOutputs) return false;
    return command.resultOffset < 0 ||
           std::ranges::any_of(kPrefixes, [&](std::string_view prefix) { return name.starts_with(prefix); });
}

bool mayBlock(const CommandInfo& command) {
    const std::string_view name = command.name;
    return name.starts_with("vkWait") || name.starts_with("vkAcquireNextImage") ||
           name == "vkGetQueryPoolResults" || name == "vkCreateShadersEXT" ||
           (name.starts_with("vkCreate") && name.find("Pipelines") != name.npos);
}

}  // namespace

const Hooks& Hooks::instance() {
    static const Hooks& hooks = *new Hooks;
    return hooks;
}

Hooks::Hooks() : commands_(kCommandCount), scrubbers_(allStructs().size()) {
    for (const CommandInfo& command : allCommands()) {
        of(idOf(command)).isOfCommandBuffer =
            command.level != CommandLevel::Instance && !command.arguments->fields.empty() &&
            command.arguments->fields.front().type == VK_OBJECT_TYPE_COMMAND_BUFFER;
        of(idOf(command)).isRecordedEarly = isRecordedEarly(command);
        of(idOf(command)).mayBlock = mayBlock(command);
    }
    // Commands come last: they leave the quick path to those that have no hook by then.
    for (const auto add : {addLoaderHooks, addHidingHooks, addIgnoredDataHooks, addPipelineHooks,
                           addDescriptorHooks, addResourceHooks, addMemoryHooks, addHostCopyHooks,
                           addStoredDescriptorHooks, addSharingHooks, addQueueHooks, addFrameBoundaryHooks,
                           addSwapchainHooks, addRayTracingHooks, addCaptureReplayHooks, addCommandHooks}) {
        add(*this);
    }
}

}  // namespace pcap::capture
