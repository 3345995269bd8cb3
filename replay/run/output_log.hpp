// The outputs of a replay, in a file that the child writes and the parent reads. Each has its place by its
// index, so that neither keeps a list that grows with the trace.
#pragma once

#include <functional>

#include "replay/run/replay.hpp"
#include "schema/base/os.hpp"

namespace pcap::run {

class OutputLog {
public:
    struct Entry {
        bool isUsed = false;
        bool isTaken = false;  // the output itself has arrived, and not only its reference
        ReplayedOutput output;
    };

    static void create(const std::filesystem::path& folder);
    explicit OutputLog(const std::filesystem::path& folder);

    Entry at(uint64_t index) const;
    // It is written at once, so a crash loses nothing.
    void change(uint64_t index, const std::function<void(Entry&)>& edit);

    // Those that are used, by index.
    void forEach(const std::function<void(const Entry&)>& take) const;

private:
    os::File file_;
};

}  // namespace pcap::run
