#include "replay/run/coverage.hpp"

#include <fmt/format.h>

#include "schema/base/text.hpp"

namespace pcap::run {
namespace {

// "frames 2-4, 9"
std::string framesText(const RangeSet& frames) {
    constexpr size_t kShown = 8;
    std::vector<std::string> parts;
    for (const Range range : frames) {
        if (parts.size() == kShown) {
            parts.emplace_back("...");
            break;
        }
        parts.push_back(range.size() == 1 ? std::to_string(range.begin)
                                          : fmt::format("{}-{}", range.begin, range.end - 1));
    }
    return (frames.size() == 1 ? "frame " : "frames ") + joined(parts);
}

}  // namespace

Coverage::Coverage(const Result& result) {
    for (const ReplayedOutput& output : result.outputs) add(output);
}

void Coverage::add(const ReplayedOutput& output) {
    frames_.add({output.frame, output.frame + 1});
    draws_ = std::max(draws_, output.draws);
    allMatch_ = allMatch_ && output.matchesReference() == true;
}

std::optional<std::string> Coverage::framesLeftOut(const Job& job, const Result& result) const {
    if (!job.frames || frames_.empty()) return std::nullopt;
    // The replay ends early only once it is past all that was asked for.
    const uint64_t count = result.counts.frames();
    RangeSet leftOut = job.frames->ranges(count);
    leftOut.remove(frames_);
    std::vector<std::string> parts;
    if (const RangeSet absent = leftOut.within({count, UINT64_MAX}); !absent.empty())
        parts.push_back(
            fmt::format("{}, past the end of the trace's {}", framesText(absent), counted(count, "frame")));
    if (const RangeSet silent = leftOut.within({0, count}); !silent.empty())
        parts.push_back(framesText(silent) + ", with no output");
    if (parts.empty()) return std::nullopt;
    return fmt::format("left out of --frames {}: {}", printable(job.frames->text()), joined(parts, "; "));
}

std::vector<std::string> gapsOf(const Result& result, bool matchesReference) {
    std::vector<std::string> gaps;
    if (result.doubts.ofOutputs) {
        gaps.emplace_back(
            "results that the capture may have missed, or taken for the program's input (see the warnings)");
    }
    if (result.doubts.ofInputs && !matchesReference) {
        gaps.emplace_back(
            "what the program did: the capture may lack some of its input (see the warnings), and no "
            "replay matched the reference");
    }
    if (result.unfinishedFrames != 0)
        gaps.push_back(counted(result.unfinishedFrames, "presented frame") + " whose work never ended");
    if (result.windowWasClosed) gaps.emplace_back("all that came after the window was closed");
    return gaps;
}

}  // namespace pcap::run
