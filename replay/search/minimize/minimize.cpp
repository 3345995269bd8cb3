#include "replay/search/minimize/minimize.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "replay/search/minimize/needs.hpp"
#include "replay/search/minimize/slices.hpp"
#include "replay/search/minimize/starts.hpp"
#include "schema/file/trace_reader.hpp"

namespace pcap::minimize {
namespace {

// For contents, features and extensions: each part that stays costs a try or two, and saves little.
constexpr size_t kFewChunks = 8;

std::optional<ObjectId> resourceThatShadersMustCover(const Candidate& candidate) {
    const auto read =
        std::ranges::find_if(candidate.undefinedReads, &reduce::UndefinedRead::dependsOnShaders);
    if (read == candidate.undefinedReads.end()) return {};
    return read->resource;
}

// The order of the steps: those that drop the most for one try come first.
class Plan {
public:
    Plan(Shrinker& shrinker, Oracle& oracle, Result& result)
        : shrinker_(shrinker), oracle_(oracle), result_(result) {}

    void run() {
        cutAfterAnchor(shrinker_);
        if (result_.symptom == Symptom::Difference) defineContents();
        oracle_.focus(shrinker_);
        for (bool searches = true; searches;) {
            repeatWhileItHelps([this] {
                repeatWhileItHelps([this] { dropWork(); });
                dropDetails();
            });
            if (shrinker_.confirm()) break;
            searches = oracle_.becomeCareful();
            if (!searches) {
                result_.warnings.emplace_back(
                    "the smallest trace did not show the fault again, so the result is an earlier one");
            }
        }
        noteLimits();
    }

private:
    void repeatWhileItHelps(const std::function<void()>& steps) {
        for (uint64_t before = UINT64_MAX; before != shrinker_.improvements();) {
            before = shrinker_.improvements();
            steps();
        }
    }

    void drop(std::string_view parts, const Reduction& reduction, const Terms& terms = {}) {
        shrinker_.announce(parts);
        shrinker_.dropParts(reduction, terms);
    }

    void dropIfValidated(std::string_view parts, const Reduction& reduction, const Terms& terms = {}) {
        if (result_.wasValidated) drop(parts, reduction, terms);
    }

    void defineContents() {
        if (!result_.wasValidated || std::exchange(triedClears_, true) || clearImages(shrinker_)) return;
        result_.warnings.emplace_back(
            "images that the program leaves undefined could not be cleared; the fault may come from reading "
            "them");
    }

    void dropWork() {
        const bool isTidy = dropUnused(shrinker_);
        if (!shrinker_.best().anchor) {
            dropFrames(shrinker_);
            dropOutputs(shrinker_);
        }
        defineContents();
        if (isTidy) dropTextures(shrinker_);
        drop("draws", reduce::dropDraws);
        // In other cases this is not needed: the slicer removes a submission once its commands are gone.
        if (!isTidy || shrinker_.best().repeatsWork)
            dropIfValidated("submitted command buffers", reduce::dropExecutions);
        drop("pushes and binds", reduce::dropDeadState);
        drop("transfers", reduce::dropTransfers);
        dropIfValidated("empty passes", reduce::dropEmptyPasses);
        drop("labels", reduce::dropLabels);
        if (isTidy) return;
        drop("readbacks", reduce::dropReadbacks);
        dropObjects(shrinker_);
    }

    void dropDetails() {
        dropIfValidated("shader stages", reduce::dropOptionalStages);
        drop("dead shader code", reduce::dropDeadCode);
        drop("shader sources", reduce::dropShaderSources);
        if (canZeroContents()) drop("contents", reduce::dropContents, {.mostChunks = kFewChunks});
        const reduce::IsNeeded isNeeded = findNeeds(shrinker_.source());
        const auto unneeded = [&](auto filter) {
            return [&isNeeded, filter](const reduce::Source& source, reduce::Choices& choices,
                                       CallSink& next) { filter(source, isNeeded, choices, next); };
        };
        dropIfValidated("features", unneeded(reduce::dropFeatures), {.mostChunks = kFewChunks});
        dropIfValidated("extensions", unneeded(reduce::dropExtensions), {.mostChunks = kFewChunks});
    }

    // With other data, a draw can cover less of its target.
    bool canZeroContents() const {
        return !resourceThatShadersMustCover(shrinker_.best()) &&
               !oracle_.canBeFooledByZeros(shrinker_.best());
    }

    void noteLimits() {
        for (const auto& [parts, count] : shrinker_.untried()) {
            result_.warnings.push_back(fmt::format(
                "{} {} stay: no large group of them could go, and they are too many to try one by one", count,
                parts));
        }
        if (const std::optional<ObjectId> resource = resourceThatShadersMustCover(shrinker_.best())) {
            result_.unchecked.push_back(fmt::format(
                "whether draws write all that is read of resource {}, which starts undefined", *resource));
        }
    }

    Shrinker& shrinker_;
    Oracle& oracle_;
    Result& result_;
    bool triedClears_ = false;
};

std::unique_ptr<Oracle> makeOracle(const Request& request, Candidate& input, Result& result) {
    if (request.testCommand) return makeTestOracle(request, input, result);
    if (request.targets.size() == 2) return makeDifferenceOracle(request, input, result);
    const run::Job job = suspectJob(request, input.file);
    return makeDeathOracle(request, job, replayUnlessStopped(job), input, result);
}

// The warnings are read from the original file, since a rewritten copy no longer shows that it was cut off.
std::vector<std::string> readersWarnings(const Request& request) {
    TraceReader reader(request.trace);
    while (reader.next() != nullptr) throwIfStopped(request.stop);
    return reader.warnings();
}

void searchIn(const std::filesystem::path& folder, const Request& request, Result& result) {
    // References are dropped: a smaller trace would not match them, and a correct driver would look wrong.
    Candidate input =
        rewrite({.file = request.trace}, reduce::withoutReferences, folder / "input.pcz", request.stop);
    result.warnings = readersWarnings(request);
    examine(input, request.stop);
    result.before = {input.tally.counts, std::filesystem::file_size(request.trace)};
    request.report({"the whole trace", 0, result.before});

    const std::unique_ptr<Oracle> oracle = makeOracle(request, input, result);
    if (oracle == nullptr) return;
    examine(input, request.stop);
    Shrinker shrinker(request, *oracle, std::move(input), folder, result);
    Plan(shrinker, *oracle, result).run();
    if (!request.compression.isBest || !result.after) return;
    shrinker.publish({true, [&](uint64_t bytes) {
                          throwIfStopped(request.stop);
                          request.compression.onProgress(bytes);
                      }});
}

}  // namespace

Result minimize(const Request& request, const std::filesystem::path& workFolder) {
    Result result;
    result.devices.resize(request.targets.size());
    try {
        searchIn(workFolder, request, result);
    } catch (const Interrupted&) {
        result.wasInterrupted = true;
    }
    if (result.wasValidated) {
        result.unchecked.emplace_back(
            "races, and what shaders do as they run, such as reading out of bounds");
    }
    return result;
}

}  // namespace pcap::minimize
