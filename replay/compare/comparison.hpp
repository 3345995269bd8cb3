// Pairs the outputs of two sides by name, and judges them.
#pragma once

#include <functional>

#include "replay/compare/source.hpp"

namespace pcap::compare {

enum class Status {
    Same,
    Tolerated,
    Different,
    Unstable,   // it differs between two runs of one side, so the other side is not blamed
    Unchecked,  // a side does not know what it held
};

struct OutputResult {
    std::string name;
    Status status = Status::Same;
    std::optional<bool> stable;            // nothing if it differs, and no side could be run again
    std::optional<Difference> difference;  // if the bytes of both sides were at hand
    std::string remark;                    // what the difference alone does not say
    std::optional<uint64_t> draws;         // that were submitted before it
    bool isMissing = false;                // from one side
    bool isPartlyMeasured = false;         // in a PNG file, which cannot hold all of a frame

    bool isSame() const { return status == Status::Same || status == Status::Tolerated; }
    bool isWorseThan(const OutputResult& other) const;
};

struct Side {
    std::string label;
    std::string device;
};

enum class Verdict { Same, Different, Undecided, Failed };

struct Comparison {
    Side before;
    Side after;
    Tolerance tolerance;
    std::vector<OutputResult> outputs;
    std::vector<std::string> warnings;
    std::optional<Error> failure;   // of a side, which it names
    bool afterFailed = false;       // the failure is that of the second side
    std::vector<std::string> gaps;  // what was not compared, beside outputs that are unchecked

    size_t count(Status status) const;
    // Of those that are different; null if none is.
    const OutputResult* worst() const;
    // For what single draws write. A region is a place in the worst output, and means nothing in a shadow
    // map.
    Tolerance toleranceForDraws() const;
    // Some output is different, and each of those only in its last places.
    bool looksLikeRounding() const;
    // Same only if there are outputs, each of them is known to be, and there is no gap.
    Verdict verdict() const;
    ExitCode exitCode() const;
};

struct Settings {
    Tolerance tolerance;
    // The second side is a mutation of the first, so it is to blame if only it varies from run to run.
    bool afterIsMutated = false;
    // Outputs past the first different one are left out.
    bool stopAtFirst = false;
    // The bytes that a side fetches at a time.
    uint64_t batchSize = uint64_t{1} << 30;
    // Sees each output that is not the same, with what content there is.
    std::function<void(const OutputResult& result, const Content* before, const Content* after)> visit;
};

Comparison compareOutputs(Source& before, Source& after, const Settings& settings);

}  // namespace pcap::compare
