// The best trace so far, and the tries at a better one.
#pragma once

#include <unordered_set>

#include "replay/search/minimize/oracle.hpp"

namespace pcap::minimize {

// A filter of reduce/.
using Reduction = std::function<void(const reduce::Source& source, reduce::Choices& choices, CallSink& next)>;

struct Terms {
    bool mustShrink = false;  // the rewrite may give another trace that is no smaller
    size_t mostChunks = SIZE_MAX;
    std::function<std::optional<uint64_t>(const reduce::Source&)> findAnchor;  // if it is a new one
};

class Shrinker {
public:
    // `input` shows the fault, and lies in `folder`, where the candidates go too.
    Shrinker(const Request& request, Oracle& oracle, Candidate input, std::filesystem::path folder,
             Result& result);

    const Candidate& best() const { return best_; }
    reduce::Source source() const { return sourceOf(best_.file, request_.stop); }
    uint64_t improvements() const { return improvements_; }

    // By step, how many parts stayed that were too many to try one by one.
    const std::map<std::string_view, size_t>& untried() const { return untried_; }

    // Begins a step. The name must last.
    void announce(std::string_view step);

    enum class Outcome : uint8_t { Taken, Refused, NoChange };
    // The rewritten trace becomes the best if it is as valid as that, and shows the fault.
    Outcome attempt(const Rewrite& how, const Terms& terms = {});

    // Delta debugging: tries to drop all parts, then each half, each quarter and so on, down to single parts
    // or to the most chunks that the terms allow.
    void dropParts(const Reduction& reduction, const Terms& terms);

    // Judges the best trace once more, and goes back through the earlier steps until one passes.
    // Returns whether the best did.
    bool confirm();
    // Replaces the output with the best trace.
    void publish(const Compression& compression = {});

private:
    size_t countParts(const Reduction& reduction) const;
    bool attemptChoices(const Reduction& reduction, reduce::Choices choices, const Terms& terms);
    void keepOneSlice(const Reduction& reduction, size_t& count, const Terms& terms);
    void dropChunks(const Reduction& reduction, size_t& count, const Terms& terms);
    bool isAsValid(const Candidate& candidate) const;

    const Request& request_;
    Oracle& oracle_;
    std::filesystem::path folder_;
    Result& result_;
    Candidate best_;
    std::vector<Candidate> milestones_;     // the best at the start of each step, the input first
    std::unordered_set<uint64_t> refused_;  // by fingerprint
    std::set<std::array<std::string, 3>> findingsOfInput_;
    // Each step's counts of parts and draws when it last ended. It is skipped while both are unchanged.
    std::map<std::string_view, std::pair<size_t, uint64_t>> settled_;
    std::map<std::string_view, size_t> untried_;
    std::string_view step_;
    uint64_t files_ = 0;
    uint64_t improvements_ = 0;
};

}  // namespace pcap::minimize
