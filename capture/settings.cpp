#include "capture/settings.hpp"

#include <fmt/format.h>

#include <charconv>

#include "capture/os/os.hpp"
#include "schema/base/error.hpp"
#include "schema/base/os.hpp"
#include "schema/base/paths.hpp"
#include "schema/base/text.hpp"
#include "schema/file/capture_protocol.hpp"

namespace pcap::capture {
namespace {

std::string valueOf(const char* variable) {
    return pcap::os::variable(variable).value_or("");
}

std::string trimmedValueOf(const char* variable) {
    return std::string(trimmed(valueOf(variable)));
}

[[noreturn]] void refuse(const char* variable, const char* expected) {
    throw Error(fmt::format("{} is '{}'; set it to {}", variable, printable(valueOf(variable)), expected));
}

std::optional<uint64_t> positiveNumber(const char* variable) {
    const std::string text = trimmedValueOf(variable);
    if (text.empty()) return std::nullopt;
    uint64_t number = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
    if (error != std::errc{} || end != text.data() + text.size() || number == 0)
        refuse(variable, "a number from 1 up");
    return number;
}

}  // namespace

bool isWantedProcess() {
    const auto plain = [](const std::string& path) {
        const std::string name = lowerCase(path.substr(path.find_last_of("/\\") + 1));
        return name.ends_with(".exe") ? name.substr(0, name.rfind('.')) : name;
    };
    const std::string wanted = plain(trimmedValueOf(protocol::kProcessVariable));
    return wanted.empty() || wanted == plain(os::programName()) || wanted == plain(os::invokedName());
}

Settings readSettings() {
    using namespace protocol;
    Settings settings;
    const std::string output = valueOf(kOutputVariable);
    settings.output = std::filesystem::absolute(pathFromText(output.empty() ? "." : output));
    if (std::filesystem::is_directory(settings.output)) {
        settings.output =
            (settings.output / defaultTraceName(pathFromText(os::programName()))).lexically_normal();
    }
    settings.start = parseStart(valueOf(kStartVariable), kStartVariable);
    settings.frames = positiveNumber(kFramesVariable);
    if (const std::optional<uint64_t> budget = positiveNumber(kReferenceBudgetVariable))
        settings.referenceBudget = settings.contentBudget = *budget;

    const std::string reference = trimmedValueOf(kReferenceVariable);
    if (reference == "none") {
        settings.referenceMode = PCAP_REFERENCE_NONE;
    } else if (reference == "images") {
        settings.referenceMode = PCAP_REFERENCE_IMAGES;
    } else if (!reference.empty() && reference != "hash") {
        refuse(kReferenceVariable, "hash, images or none");
    }

    const std::string tracking = trimmedValueOf(kMemoryTrackingVariable);
    if (!tracking.empty() && tracking != "auto" && tracking != "compare") {
        refuse(kMemoryTrackingVariable, "auto or compare");
    }
    settings.watchesPages = tracking != "compare";
    settings.hiddenExtensions = extensionsToHide(valueOf(kHideVariable));
    if (const std::string like = valueOf(kLikeVariable); !like.empty())
        settings.like = std::make_shared<DeviceProfile>(pathFromText(like));
    return settings;
}

}  // namespace pcap::capture
