#include "replay/search/minimize/shrinker.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "schema/base/arithmetic.hpp"
#include "schema/file/trace_reader.hpp"
#include "schema/file/trace_writer.hpp"

namespace pcap::minimize {
namespace {

class NoSink final : public CallSink {
public:
    void consume(const Call& /*call*/) override {}
};

}  // namespace

Shrinker::Shrinker(const Request& request, Oracle& oracle, Candidate input, std::filesystem::path folder,
                   Result& result)
    : request_(request),
      oracle_(oracle),
      folder_(std::move(folder)),
      result_(result),
      best_(std::move(input)),
      milestones_{best_},
      findingsOfInput_(best_.findings) {
    publish();
}

void Shrinker::announce(std::string_view step) {
    step_ = step;
    if (milestones_.back().file != best_.file) milestones_.push_back(best_);
    request_.report({step_, result_.tries, best_.tally});
}

Shrinker::Outcome Shrinker::attempt(const Rewrite& how, const Terms& terms) {
    Candidate candidate = rewrite(best_, how, folder_ / fmt::format("{}.pcz", ++files_), request_.stop);
    const auto discard = [&](Outcome outcome) {
        if (outcome == Outcome::Refused) refused_.insert(candidate.fingerprint);
        std::filesystem::remove(candidate.file);
        return outcome;
    };
    const bool shrinks = std::pair(candidate.records, std::filesystem::file_size(candidate.file)) <
                         std::pair(best_.records, best_.tally.size);
    if (candidate.fingerprint == best_.fingerprint || (terms.mustShrink && !shrinks))
        return discard(Outcome::NoChange);
    if (refused_.contains(candidate.fingerprint)) return discard(Outcome::Refused);
    if (terms.findAnchor) candidate.anchor = terms.findAnchor(sourceOf(candidate.file, request_.stop));
    examine(candidate, request_.stop);
    if (!isAsValid(candidate)) return discard(Outcome::Refused);

    ++result_.tries;
    const bool showsFault = oracle_.shows(candidate);
    if (showsFault) {
        if (best_.file != milestones_.back().file) std::filesystem::remove(best_.file);
        best_ = candidate;
        ++improvements_;
        publish();
    }
    request_.report({step_, result_.tries, best_.tally});
    return showsFault ? Outcome::Taken : discard(Outcome::Refused);
}

bool Shrinker::isAsValid(const Candidate& candidate) const {
    // A draw that crashes while it is recorded must stay submitted, so that a fixed driver would run it.
    return (!best_.anchorExecution || candidate.anchorExecution) &&
           std::ranges::includes(findingsOfInput_, candidate.findings) &&
           std::ranges::includes(best_.undefinedReads, candidate.undefinedReads);
}

void Shrinker::publish(const Compression& compression) {
    TraceWriter writer(request_.output, compression);
    TraceReader(best_.file).readInto(writer);
    result_.after = {best_.tally.counts, std::filesystem::file_size(request_.output)};
}

size_t Shrinker::countParts(const Reduction& reduction) const {
    reduce::Choices counter;
    NoSink nothing;
    reduction(source(), counter, nothing);
    return counter.asked();
}

bool Shrinker::attemptChoices(const Reduction& reduction, reduce::Choices choices, const Terms& terms) {
    return attempt([&](const reduce::Source& source, CallSink& next) { reduction(source, choices, next); },
                   terms) == Outcome::Taken;
}

// For faults that are slow to confirm. Keeping one slice of several shows the fault in fewer tries than
// halving does, and only those tries are slow. The earliest slice comes first, as the input fails there.
void Shrinker::keepOneSlice(const Reduction& reduction, size_t& count, const Terms& terms) {
    constexpr size_t kSlices = 8;
    for (size_t before = SIZE_MAX; count > 2 && count < before;) {
        before = count;
        const size_t size = divideUp(count, kSlices);
        for (size_t begin = 0; begin < count && count == before; begin += size) {
            if (attemptChoices(reduction, reduce::Choices::keeping(begin, begin + size), terms))
                count = countParts(reduction);
        }
    }
}

void Shrinker::dropParts(const Reduction& reduction, const Terms& terms) {
    size_t count = countParts(reduction);
    if (count != 0 && settled_[step_] == std::pair(count, best_.tally.counts.draws)) return;
    untried_.erase(step_);
    if (count == 0) return;
    if (attemptChoices(reduction, reduce::Choices::dropping(0, count), terms)) return;
    if (oracle_.isSlowToAgree()) keepOneSlice(reduction, count, terms);
    dropChunks(reduction, count, terms);
    settled_[step_] = {count, best_.tally.counts.draws};
}

void Shrinker::dropChunks(const Reduction& reduction, size_t& count, const Terms& terms) {
    // Where every part is needed, the halving would go on to read the whole trace once for each part.
    constexpr uint64_t kMostFruitlessCalls = 4'000'000;
    for (size_t size = count, before = SIZE_MAX; size > 1 && count > 1;) {
        size = (std::min(size, count) + 1) / 2;
        if (count / size > terms.mostChunks) return;
        if (std::exchange(before, count) == count && count / size * best_.records > kMostFruitlessCalls) {
            untried_[step_] = count;
            return;
        }
        // From the back: what comes first is more often what the rest depends on, and keeps its numbers.
        for (size_t end = count; end != 0;) {
            const size_t begin = end - std::min(end, size);
            if (attemptChoices(reduction, reduce::Choices::dropping(begin, end), terms))
                count = countParts(reduction);
            end = std::min(begin, count);
        }
    }
}

bool Shrinker::confirm() {
    announce("a last check");
    const size_t steps = milestones_.size();
    while (milestones_.size() > 1 && !oracle_.confirms(milestones_.back())) {
        ++result_.tries;
        milestones_.pop_back();
        settled_.clear();
        best_ = milestones_.back();
        publish();
    }
    return milestones_.size() == steps;
}

}  // namespace pcap::minimize
