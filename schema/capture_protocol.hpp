// How `pcap capture`, or a user, steers the layer, and how the layer answers.
#pragma once

#include <filesystem>
#include <string>

namespace pcap::protocol {

constexpr const char* kLayerName = "VK_LAYER_PCAP_capture";

constexpr const char* kOutputVariable = "PCAP_OUTPUT";
constexpr const char* kFramesVariable = "PCAP_FRAMES";
constexpr const char* kReferenceVariable = "PCAP_REFERENCE";
constexpr const char* kReferenceBudgetVariable = "PCAP_REFERENCE_BUDGET";
constexpr const char* kMemoryTrackingVariable = "PCAP_MEMORY_TRACKING";

// A folder that only `pcap capture` sets. The process that creates kClaimFile in it may replace the output.
// Each process leaves PID.N.trace with the path that it writes, and PID.N.error if recording failed.
constexpr const char* kNoticeFolderVariable = "PCAP_NOTICE_FOLDER";
constexpr const char* kClaimFile = "claimed";
constexpr const char* kTraceNotice = ".trace";
constexpr const char* kErrorNotice = ".error";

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
