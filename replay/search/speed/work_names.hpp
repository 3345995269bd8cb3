// What the program calls the work that was timed. All text is safe to print.
#pragma once

#include <map>
#include <span>

#include "replay/run/replay.hpp"

namespace pcap::search {

class WorkNames {
public:
    WorkNames() = default;
    // It reads the job's trace.
    WorkNames(const run::Job& job, std::span<const player::WorkTime> work);

    // `pipeline 9 "shadows"`
    std::string pipeline(ObjectId id) const;
    // `, in scene / hero` if the first draw of some work has labels; else nothing.
    std::string labels(uint64_t firstDraw) const;

private:
    std::map<ObjectId, std::string> pipelines_;
    std::map<uint64_t, std::string> labels_;
};

// "draw 7" or "draws 7-12"
std::string drawsText(uint64_t first, uint64_t count);
// "1.25 ms"
std::string millisecondsText(double seconds);

}  // namespace pcap::search
