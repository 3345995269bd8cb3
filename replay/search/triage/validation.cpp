#include "replay/search/triage/validation.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "replay/search/fatal_draw.hpp"

namespace pcap::search {
namespace {

// The layer's words for a structure, value or capability that is newer than it is.
bool showsOldLayer(const run::ValidationMessage& message) {
    constexpr std::array kSigns{"unknown VkStructureType", "does not fall within the begin..end range",
                                "that are not recognized members", "is not supported by this layer"};
    return std::ranges::any_of(
        kSigns, [&](const char* sign) { return message.text.find(sign) != std::string::npos; });
}

// What a program leaks at its end changes no output.
bool isHarmless(const run::ValidationMessage& message) {
    return !message.isError || message.id.starts_with("VUID-vkDestroyDevice-device-") ||
           message.id.starts_with("VUID-vkDestroyInstance-instance-") || message.id.ends_with("-ObjectLeak");
}

}  // namespace

Validation validate(run::Job job, const run::Result& plain) {
    job.validate = true;
    run::Result played = replayLike(plain, job);
    if (played.failure && played.failure->code() == ExitCode::BadInput && !played.device) {
        return {.gap = "the validation layer is not installed"};
    }
    Validation validation;
    if (played.failure && (!plain.failure || played.counts.submits < plain.counts.submits)) {
        validation.gap = fmt::format("under the validation layer, {}", played.failure->what());
    }
    const bool isOld = std::ranges::any_of(played.validation, showsOldLayer);
    std::erase_if(played.validation, isHarmless);
    if (isOld && !played.validation.empty()) {
        return {.gap = "the validation layer is older than what the trace uses, so its errors were ignored"};
    }
    validation.errors = std::move(played.validation);
    return validation;
}

}  // namespace pcap::search
