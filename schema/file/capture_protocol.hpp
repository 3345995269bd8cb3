// How `pcap capture`, or a user, steers the layer, and how the layer answers.
#pragma once

#include <algorithm>
#include <array>
#include <filesystem>
#include <string>
#include <vector>

#include "schema/base/text.hpp"

namespace pcap::protocol {

constexpr const char* kLayerName = "VK_LAYER_PCAP_capture";

constexpr const char* kOutputVariable = "PCAP_OUTPUT";
constexpr const char* kFramesVariable = "PCAP_FRAMES";
constexpr const char* kStartVariable = "PCAP_START";
constexpr const char* kProcessVariable = "PCAP_PROCESS";
constexpr const char* kLikeVariable = "PCAP_LIKE";
constexpr const char* kHideVariable = "PCAP_HIDE";
constexpr const char* kReferenceVariable = "PCAP_REFERENCE";
constexpr const char* kReferenceBudgetVariable = "PCAP_REFERENCE_BUDGET";
constexpr const char* kMemoryTrackingVariable = "PCAP_MEMORY_TRACKING";

// A folder that only `pcap capture` sets. The process that creates kClaimFile in it may fill the output, if
// that is empty. Each process leaves files named PID.N and one of the suffixes below.
constexpr const char* kNoticeFolderVariable = "PCAP_NOTICE_FOLDER";
constexpr const char* kLauncherVariable = "PCAP_LAUNCHER";  // its own process id, for `pcap trigger`
constexpr const char* kClaimFile = "claimed";
constexpr const char* kTraceNotice = ".trace";      // the path that it writes
constexpr const char* kErrorNotice = ".error";      // why recording failed
constexpr const char* kSkippedNotice = ".skipped";  // its name, if PCAP_PROCESS names another
constexpr const char* kWaitingNotice = ".waiting";  // what became of its wait for the start
constexpr const char* kHiddenNotice = ".hidden";    // extensions that were kept from it, between spaces

// When traces start.
struct Start {
    uint64_t frame = 0;
    bool isOnRequest = false;

    bool isLate() const { return isOnRequest || frame != 0; }
};

// A number, "key" or nothing. Anything else is an Error that begins with `what`.
Start parseStart(std::string_view text, std::string_view what);

// The extensions in a list between commas or spaces. A name that is of no device extension is an Error.
std::vector<std::string> extensionsToHide(std::string_view list);

// Whether a layer, by its name or its library's, is known to add no work to the program's: it chooses or
// presents on the device, or only watches.
inline bool addsNoWork(std::string_view layer) {
    const std::string name = lowerCase(layer);
    constexpr std::array kWords{"device_select", "optimus",   "nvidia",   "switchable", "amdvlk",
                                "gamescope",     "fossilize", "anti_lag", "validation"};
    return std::ranges::any_of(kWords,
                               [&](const char* word) { return name.find(word) != std::string::npos; });
}

// "app.pcz" for 1, then "app-2.pcz" and so on.
inline std::filesystem::path numberedPath(std::filesystem::path path, unsigned number) {
    if (number == 1) return path;
    std::filesystem::path name = path.stem();
    name += "-" + std::to_string(number);
    return path.replace_filename(name += path.extension());
}

// "app.pcz" for "bin/app" and for "bin/app.exe".
inline std::filesystem::path defaultTraceName(const std::filesystem::path& program) {
    const bool isExe = program.extension() == ".exe" || program.extension() == ".EXE";
    return (isExe ? program.stem() : program.filename()) += ".pcz";
}

}  // namespace pcap::protocol
