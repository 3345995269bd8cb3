#include "replay/compare/comparison.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <tuple>
#include <unordered_map>

#include "schema/api/counters/outputs.hpp"

namespace pcap::compare {
namespace {

constexpr size_t kAbsent = SIZE_MAX;

// One side of the comparison, with the hashes that its runs have given so far.
struct Runs {
    Source& source;
    Listing first;
    std::vector<std::optional<uint64_t>> otherHashes;  // by output: a different hash from a later run
    bool repeated = false;

    explicit Runs(Source& side) : source(side), first(side.list()), otherHashes(first.outputs.size()) {}

    const OutputInfo& info(size_t place) const { return first.outputs[place]; }

    void fetch(std::span<const size_t> places) {
        const std::optional<Listing> again = source.fetch(places);
        if (!again) return;
        if (again->failure) {
            first.failure = again->failure;
        } else if (!std::ranges::equal(again->outputs, first.outputs, {}, &OutputInfo::name,
                                       &OutputInfo::name)) {
            first.failure = Error("a second run gave other outputs; was the trace changed meanwhile?");
        } else {
            repeated = true;
            for (size_t place = 0; place < otherHashes.size(); ++place) {
                if (again->outputs[place].hash != info(place).hash)
                    otherHashes[place] = again->outputs[place].hash;
            }
        }
    }
};

struct Pair {
    size_t before = kAbsent;
    size_t after = kAbsent;
    bool needsContent = false;
};

// Gives a replay's output and a saved file the same shape and format, so that they can be compared.
void reconcile(Content& replayed, Content& file) {
    if (replayed.origin != Content::Origin::Replay) return;
    std::optional<Picture> picture = replayed.picture();
    if (file.origin == Content::Origin::RawFile && file.bytes.size() == replayed.bytes.size()) {
        file.shape = replayed.shape;
    } else if (file.origin == Content::Origin::PngFile && picture) {
        picture->shape.opaque = file.shape->opaque;
        OwnedPicture converted = toRgba(*picture);
        replayed = {
            .bytes = std::move(converted.bytes), .shape = converted.shape, .original = originalOf(*picture)};
    }
}

// A PNG file cannot hold every bit of a frame. So where two pictures match, the hashes of the frames that
// they were made from are compared too.
void judgeOriginals(const Content& first, const Content& second, const Tolerance& tolerance,
                    OutputResult& result) {
    if (!first.original || !second.original || first.original->format != second.original->format ||
        first.original->hash == second.original->hash)
        return;
    result.isPartlyMeasured = true;
    if (result.status == Status::Same) result.remark = "it differs only in what a PNG file leaves out";
    // A PNG file is too coarse to tell that floats are within some ULPs.
    const bool counts = tolerance.perChannel == 0 && tolerance.maxPixels == 0 && !tolerance.region;
    result.status = counts ? Status::Different : Status::Tolerated;
    if (counts) result.difference.reset();
}

class Comparer {
public:
    Comparer(Source& before, Source& after, const Settings& settings)
        : before_(before), after_(after), settings_(settings) {}

    Comparison run() {
        pairByName();
        for (size_t next = 0; next < pairs_.size() && !failed() && !stopped_;) next = measureBatch(next);
        for (size_t index = 0; index < results_.size(); ++index) {
            if (!pairs_[index].needsContent) judgeStability(pairs_[index], results_[index]);
        }

        Comparison comparison{{before_.source.label(), before_.first.device},
                              {after_.source.label(), after_.first.device},
                              settings_.tolerance,
                              std::move(results_)};
        for (const Runs* side : {&before_, &after_}) {
            for (const std::string& warning : side->first.warnings) {
                if (std::ranges::count(comparison.warnings, warning) == 0)
                    comparison.warnings.push_back(warning);
            }
            const std::optional<Error>& failure = side->first.failure;
            if (failure && !comparison.failure) {
                comparison.failure =
                    Error(fmt::format("{} failed: {}", side->source.label(), failure->what()),
                          failure->code(), failure->cause());
                comparison.afterFailed = side == &after_;
            }
        }
        return comparison;
    }

private:
    bool failed() const { return before_.first.failure || after_.first.failure; }

    void pairByName() {
        std::unordered_map<std::string, size_t> unpaired;
        for (size_t place = 0; place < after_.first.outputs.size(); ++place)
            unpaired[after_.info(place).name] = place;
        for (size_t place = 0; place < before_.first.outputs.size(); ++place) {
            const auto partner = unpaired.extract(before_.info(place).name);
            add({place, partner ? partner.mapped() : kAbsent});
        }
        for (size_t place = 0; place < after_.first.outputs.size(); ++place) {
            if (unpaired.contains(after_.info(place).name)) add({kAbsent, place});
        }
    }

    // Judges by the listings alone.
    void add(Pair pair) {
        const OutputInfo& info = pair.before != kAbsent ? before_.info(pair.before) : after_.info(pair.after);
        OutputResult result{.name = info.name, .status = Status::Different, .draws = info.draws};
        if (pair.before == kAbsent || pair.after == kAbsent) {
            const Runs& lacking = pair.before == kAbsent ? before_ : after_;
            result.remark = "missing from " + lacking.source.label();
            result.isMissing = true;
            const bool isQuery =
                info.name.starts_with(kOutputPrefixes[static_cast<size_t>(OutputKind::Query)]);
            if (lacking.first.failure || (isQuery && lacking.first.mayLackQueries))
                result.status = Status::Unchecked;
        } else if (const OutputInfo& other = after_.info(pair.after); !info.hash || !other.hash) {
            result.status = Status::Unchecked;
            result.remark = "not in " + (info.hash ? after_ : before_).source.label();
        } else if (info.hash == other.hash && info.size == other.size &&
                   (info.shape == other.shape || !info.shape || !other.shape)) {
            result.status = Status::Same;
            result.stable = true;
        } else {
            pair.needsContent = true;
            if (failed()) {
                result.status = Status::Unchecked;
                result.remark = "not measured, since a side failed";
            }
        }
        pairs_.push_back(pair);
        results_.push_back(std::move(result));
    }

    size_t measureBatch(size_t begin) {
        std::vector<size_t> batch;
        std::vector<size_t> beforePlaces;
        std::vector<size_t> afterPlaces;
        size_t end = begin;
        for (uint64_t size = 0; end < pairs_.size() && size < settings_.batchSize; ++end) {
            Pair& pair = pairs_[end];
            // What an earlier batch showed to be unstable is not worth another replay.
            if (pair.needsContent && before_.otherHashes[pair.before] && settings_.tolerance.isExact())
                pair.needsContent = false;
            if (!pair.needsContent) continue;
            size += std::max(before_.info(pair.before).size, after_.info(pair.after).size);
            batch.push_back(end);
            beforePlaces.push_back(pair.before);
            afterPlaces.push_back(pair.after);
        }
        if (batch.empty()) return end;

        before_.fetch(beforePlaces);
        if (!failed()) after_.fetch(afterPlaces);
        if (failed()) return end;
        for (const size_t index : batch) {
            measurePair(pairs_[index], results_[index]);
            if (settings_.stopAtFirst && results_[index].status == Status::Different) {
                results_.resize(index + 1);
                stopped_ = true;
                break;
            }
        }
        return end;
    }

    void measurePair(const Pair& pair, OutputResult& result) {
        std::optional<Content> first = before_.source.read(pair.before);
        std::optional<Content> second = after_.source.read(pair.after);
        if (first && second) {
            reconcile(*first, *second);
            reconcile(*second, *first);
            result.difference = measure(*first, *second, settings_.tolerance);
            if (!result.difference->exceeds(settings_.tolerance)) {
                const bool changed = result.difference->changed + result.difference->otherBytes != 0;
                result.status = changed ? Status::Tolerated : Status::Same;
                judgeOriginals(*first, *second, settings_.tolerance, result);
            }
        } else {
            result.remark = "its fingerprint differs";
        }
        judgeStability(pair, result);
        if (settings_.visit && !result.isSame()) {
            settings_.visit(result, first ? &*first : nullptr, second ? &*second : nullptr);
        }
    }

    void judgeStability(const Pair& pair, OutputResult& result) const {
        if (pair.before == kAbsent || pair.after == kAbsent || !(before_.repeated || after_.repeated)) return;
        const std::optional<uint64_t>& afterAgain = after_.otherHashes[pair.after];
        const bool beforeVaries = before_.otherHashes[pair.before].has_value();
        // The two plain runs agreed and both mutated runs differ from them, so the mutation is to blame.
        const bool mutationVaries =
            settings_.afterIsMutated && !beforeVaries && afterAgain && result.status == Status::Different;
        if (mutationVaries) result.remark = "the mutated replay also varies from run to run";

        result.stable = mutationVaries || !(beforeVaries || afterAgain);
        if (*result.stable || result.status == Status::Unchecked) return;
        result.status =
            result.isSame() && !settings_.tolerance.isExact() ? Status::Tolerated : Status::Unstable;
        result.remark = "it differs between two runs of " + (beforeVaries ? before_ : after_).source.label();
    }

    Runs before_;
    Runs after_;
    const Settings& settings_;
    std::vector<Pair> pairs_;
    std::vector<OutputResult> results_;
    bool stopped_ = false;
};

}  // namespace

size_t Comparison::count(Status status) const {
    return static_cast<size_t>(std::ranges::count(outputs, status, &OutputResult::status));
}

bool OutputResult::isWorseThan(const OutputResult& other) const {
    const auto rankOf = [](const OutputResult& output) {
        const Difference measured = output.difference.value_or(Difference{});
        return std::tuple(!measured.mismatch.empty(), output.difference && !measured.looksLikeRounding,
                          measured.largestError, measured.differing);
    };
    return rankOf(*this) > rankOf(other);
}

const OutputResult* Comparison::worst() const {
    const OutputResult* found = nullptr;
    for (const OutputResult& output : outputs) {
        if (output.status == Status::Different && (found == nullptr || output.isWorseThan(*found)))
            found = &output;
    }
    return found;
}

Tolerance Comparison::toleranceForDraws() const {
    Tolerance result = tolerance;
    if (const OutputResult* output = worst(); output != nullptr && output->difference)
        result.pixelsWithRegion = output->difference->total;
    return result;
}

bool Comparison::looksLikeRounding() const {
    return worst() != nullptr && std::ranges::all_of(outputs, [](const OutputResult& output) {
               return output.status != Status::Different ||
                      (output.difference && output.difference->looksLikeRounding);
           });
}

Verdict Comparison::verdict() const {
    if (failure) return Verdict::Failed;
    if (count(Status::Different) != 0) return Verdict::Different;
    const bool allSame =
        !outputs.empty() && gaps.empty() && std::ranges::all_of(outputs, &OutputResult::isSame);
    return allSame ? Verdict::Same : Verdict::Undecided;
}

ExitCode Comparison::exitCode() const {
    if (failure) return failure->code();
    if (count(Status::Different) + count(Status::Unstable) != 0) return ExitCode::Different;
    return verdict() == Verdict::Same ? ExitCode::Success : ExitCode::BadInput;
}

Comparison compareOutputs(Source& before, Source& after, const Settings& settings) {
    return Comparer(before, after, settings).run();
}

}  // namespace pcap::compare
