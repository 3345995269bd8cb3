#include "replay/search/triage/validation.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/search/draw/fatal_draw.hpp"
#include "schema/base/text.hpp"

namespace pcap::search {
namespace {

// Each revision of Vulkan has a higher patch level than all before it, whatever its minor version.
std::optional<std::string> whyLayerIsTooOld(uint32_t layerVersion, const TraceSummary& trace) {
    for (const TraceSummary::CapturedDevice& device : trace.devices) {
        if (VK_API_VERSION_PATCH(layerVersion) >=
            std::min(VK_API_VERSION_PATCH(device.apiVersion), kRegistryPatchLevel))
            continue;
        return fmt::format("the layer ({}) is older than the Vulkan that the trace was captured on ({})",
                           versionText(layerVersion), versionText(device.apiVersion));
    }
    return std::nullopt;
}

// A replay leaves out an instance extension that pcap does not know, and one of the device may need it.
bool mayComeFromReplay(const run::ValidationMessage& message, const TraceSummary& trace) {
    return message.id == "VUID-vkCreateDevice-ppEnabledExtensionNames-01387" &&
           std::ranges::any_of(trace.instanceExtensions, [](const std::string& name) {
               const ExtensionInfo* known = findExtension(name);
               return known == nullptr || known->hiddenBecause != nullptr;
           });
}

// What a program leaks at its end changes no output.
bool isHarmless(const run::ValidationMessage& message) {
    return !message.isError || message.id.starts_with("VUID-vkDestroyDevice-device-") ||
           message.id.starts_with("VUID-vkDestroyInstance-instance-") || message.id.ends_with("-ObjectLeak");
}

}  // namespace

Validation validate(run::Job job, const run::Result& plain, const TraceSummary& trace) {
    job.validate = true;
    run::Result played = replayLike(plain, job);
    if (played.failure && played.failure->cause() == Cause::NoValidationLayer) {
        return {.gap = "the validation layer is not installed"};
    }
    Validation validation;
    if (played.failure && (!plain.failure || played.counts.submits < plain.counts.submits)) {
        validation.gap = fmt::format("under the validation layer, {}", played.failure->what());
    }
    std::erase_if(played.validation, [&](const run::ValidationMessage& message) {
        return isHarmless(message) || mayComeFromReplay(message, trace);
    });
    if (played.device)
        validation.doubt = whyLayerIsTooOld(played.device->validationVersion, trace).value_or("");
    validation.errors = std::move(played.validation);
    return validation;
}

}  // namespace pcap::search
