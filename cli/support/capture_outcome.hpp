// What `pcap capture` does once its program has ended, from the notices that the layer left.
#pragma once

#include "cli/support/trace_name.hpp"
#include "replay/run/system/process.hpp"

namespace pcap::cli {

struct Notice {
    int64_t process = 0;
    int64_t number = 0;  // among those of its process
    std::string text;
};

// Those with this suffix, by process.
std::vector<Notice> readNotices(const std::filesystem::path& folder, const char* kind);

// The process that `pcap capture` started.
struct ProgramEnding {
    int64_t process = 0;
    run::ExitStatus status;
    bool isKnownExit = false;  // Windows and Wine give a crash an exit code too
};

// Folds the journals in, gives the name to the trace with the most work, and says what was written.
void finishTraces(const std::vector<Notice>& traces, const ProgramEnding& ending, bool recordingFailed,
                  TraceName& name);

}  // namespace pcap::cli
