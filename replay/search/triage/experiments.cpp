#include "replay/search/triage/experiments.hpp"

#include <fmt/format.h>
#include <future>

#include "replay/search/draw/probe_source.hpp"
#include "replay/search/view/draw_details.hpp"
#include "replay/slice/trim.hpp"
#include "schema/base/text.hpp"

namespace pcap::search {
namespace {

// An experiment removes the difference if it leaves at most this share of what the draw added.
constexpr double kMostShareLeft = 0.1;

// Two drivers differ a little almost everywhere, and the first such draw is seldom the one that matters.
compare::Comparison comparisonOfWorst(ReplaySource& other, ReplaySource& suspect,
                                      const std::set<std::string>& unstable, compare::Comparison exact) {
    constexpr double kShareOfError = 0.4;
    constexpr double kLargestError = 255;
    constexpr uint64_t kPartOfPixels = 4;
    const compare::OutputResult* worst = exact.worst();
    if (worst == nullptr || !worst->difference || exact.looksLikeRounding() ||
        worst->difference->unit == compare::Difference::Unit::Bytes)
        return exact;
    compare::Tolerance tolerance{
        .perChannel = std::floor(kShareOfError * std::min(worst->difference->largestError, kLargestError))};
    const compare::Comparison coarse = compareStableOutputs(other, suspect, unstable, {tolerance});
    for (const compare::OutputResult& output : coarse.outputs) {
        if (output.status == compare::Status::Different && output.difference)
            tolerance.maxPixels = std::max(tolerance.maxPixels, output.difference->differing / kPartOfPixels);
    }
    return compareStableOutputs(other, suspect, unstable, {tolerance});
}

std::vector<Experiment> experimentsFor(const DrawDetails& draw) {
    std::vector<Experiment> all;
    const auto add = [&](std::string what, const char* option, std::string text) {
        all.push_back({std::move(what), {option, std::move(text)}});
    };
    std::set<ObjectId> samplers;
    std::set<ObjectId> images;
    for (const Item& item : draw.items) {
        if (item.samplerId) samplers.insert(*item.samplerId);
        if (item.sampledImage != 0) images.insert(item.sampledImage);
    }
    std::vector<std::string> ids;
    ids.reserve(samplers.size());
    for (const ObjectId sampler : samplers) ids.push_back(std::to_string(sampler));
    if (!samplers.empty()) {
        const std::string scope = samplers.contains(0) ? "" : "@sampler=" + joined(ids, ",");
        add("anisotropy off", "--sampler", "anisotropy=off" + scope);
        add("nearest filtering", "--sampler", "filter=nearest" + scope);
        add("no mipmaps", "--sampler", "mipmap=off" + scope);
    }
    const inspect::DrawDescription& description = draw.description;
    const std::string scope = description.pipeline != 0 ? fmt::format("@pipeline={}", description.pipeline)
                                                        : fmt::format("@draw={}", description.number);
    if (!draw.state.empty()) {
        add("blending off", "--state", "blend=off" + scope);
        add("only the first sample", "--state", "samples=first" + scope);
        add("the depth test off", "--state", "depth-test=off" + scope);
        add("the stencil test off", "--state", "stencil-test=off" + scope);
        add("no culling", "--state", "cull=none" + scope);
    }
    constexpr size_t kMostTextures = 32;
    for (size_t count = 0; const ObjectId image : images) {
        if (count++ < kMostTextures)
            add(fmt::format("image {} made plain", image), "--plain-texture", std::to_string(image));
    }
    std::set<std::string> stages;
    for (const inspect::StageDescription& stage : description.stages) {
        if (stages.insert(stage.stage).second)
            add(fmt::format("the {} shader optimized", stage.stage), mutate::kRewriteOption,
                fmt::format("optimize{}@stage={}", scope, stage.stage));
    }
    return all;
}

// One draw of one trace, on both drivers.
class Bench {
public:
    Bench(std::array<run::Job, 2> jobs, uint64_t draw, const compare::Tolerance& tolerance)
        : jobs_(std::move(jobs)), draw_(draw), tolerance_(tolerance) {}

    const std::filesystem::path& trace() const { return jobs_.front().trace; }
    uint64_t draw() const { return draw_; }

    // The pixels or bytes that differ after the draw, less those that did before. A failure is an Error.
    uint64_t differenceAdded(const mutate::Request& mutations) {
        const uint64_t after = differing(mutations, ProbeSource::Mode::After);
        const uint64_t before =
            after != 0 && differedBefore_ ? differing(mutations, ProbeSource::Mode::Before) : 0;
        if (mutations.empty()) differedBefore_ = before != 0;
        return after - std::min(before, after);
    }

private:
    uint64_t differing(const mutate::Request& mutations, ProbeSource::Mode mode) {
        for (run::Job& job : jobs_) job.mutations = mutations;
        const DrawList list = listDraws(trace(), mutations, draw_ + 1);
        ReplaySource one(jobs_[0]);
        ReplaySource other(jobs_[1]);
        ProbeSource first(one, list, {draw_}, mode);
        ProbeSource second(other, list, {draw_}, mode);
        std::future<compare::Listing> pending = std::async(std::launch::async, [&] { return first.list(); });
        second.list();
        pending.get();
        const compare::Comparison comparison = compare::compareOutputs(first, second, {tolerance_});
        if (comparison.failure) throw Error(*comparison.failure);
        uint64_t count = 0;
        for (const compare::OutputResult& copy : comparison.outputs) {
            if (copy.status == compare::Status::Unstable)
                throw Error("what the draw writes varies from run to run");
            if (copy.difference) count += copy.difference->differing;
        }
        return count;
    }

    std::array<run::Job, 2> jobs_;
    uint64_t draw_;
    compare::Tolerance tolerance_;
    bool differedBefore_ = true;
};

// The trace cut down to the draw, so that each experiment is quick. Objects keep their ids.
Bench slicedBench(std::array<run::Job, 2> jobs, uint64_t draw, const compare::Tolerance& tolerance,
                  const std::filesystem::path& file) {
    const std::atomic<int> never = 0;
    const std::vector<uint64_t> kept =
        slice::trim(jobs.front().trace, {.draws = NumberSet::parse(std::to_string(draw))}, file, {}, never)
            .kept.draws.old;
    const auto place = std::ranges::find(kept, draw);
    for (run::Job& job : jobs) job.trace = file;
    return {std::move(jobs), static_cast<uint64_t>(place - kept.begin()), tolerance};
}

void runExperiments(std::array<run::Job, 2> jobs, uint64_t draw, Confrontation& result,
                    const ProgressSink& progress) {
    compare::Tolerance tolerance = result.comparison.tolerance;
    if (const auto& worst = result.comparison.worst()->difference) tolerance.pixelsWithRegion = worst->total;
    const run::TemporaryFolder folder;
    progress(fmt::format("cutting the trace down to draw {}", draw));
    Bench bench = slicedBench(jobs, draw, tolerance, folder.path() / "draw.pcz");
    uint64_t added = bench.differenceAdded({});
    if (added == 0) {
        bench = Bench(jobs, draw, tolerance);
        added = bench.differenceAdded({});
    }
    if (added == 0) return;

    const Survey survey = surveyDraws(jobs.front(), NumberSet::parse(std::to_string(draw)), Depth::Brief, 1);
    for (Experiment& experiment : experimentsFor(survey.draws.at(0))) {
        mutate::Request request{{experiment.mutation}};
        std::string& text = request.mutations.front().text;
        if (const std::string scope = fmt::format("@draw={}", draw); text.find(scope) != std::string::npos)
            text.replace(text.find(scope), scope.size(), fmt::format("@draw={}", bench.draw()));
        try {
            if (mutate::check(bench.trace(), request).whyIdle) continue;
        } catch (const Error& error) {
            if (error.cause() == Cause::System) throw;
            continue;  // the draw is like that already
        }
        progress("trying both drivers with " + experiment.what);
        try {
            const uint64_t left = bench.differenceAdded(request);
            experiment.removesDifference =
                static_cast<double>(left) <= kMostShareLeft * static_cast<double>(added);
            experiment.remark = fmt::format("{} differ, against {} without it", left, added);
        } catch (const Error& error) {
            if (error.cause() == Cause::System) throw;
            experiment.remark = error.what();
        }
        result.experiments.push_back(std::move(experiment));
    }
}

}  // namespace

std::string Confrontation::finding() const {
    if (comparison.verdict() != compare::Verdict::Different)
        return comparison.verdict() == compare::Verdict::Same
                   ? "the two drivers agree"
                   : "no stable output differs between the two drivers";
    if (comparison.looksLikeRounding()) return "the two drivers differ only by what looks like rounding";
    if (!firstDraw || !firstDraw->draw) return "the two drivers differ, though at no draw";
    std::vector<std::string> cures;
    for (const Experiment& experiment : experiments) {
        if (experiment.removesDifference == true) cures.push_back(experiment.what);
    }
    return fmt::format("the two drivers differ at draw {}, and {}", *firstDraw->draw,
                       cures.empty() ? "no change that was tried makes them agree"
                                     : "agree there with " + joined(cures, ", or with "));
}

Confrontation confrontDrivers(ReplaySource& other, ReplaySource& suspect,
                              const std::set<std::string>& unstable, const compare::Tolerance& tolerance,
                              const ProgressSink& progress) {
    progress("comparing the two drivers");
    ReplaySource::matchAddresses(other, suspect);
    Confrontation result{compareStableOutputs(other, suspect, unstable, {tolerance})};
    if (tolerance.isExact())
        result.comparison = comparisonOfWorst(other, suspect, unstable, std::move(result.comparison));
    if (result.comparison.failure) throw Error(*result.comparison.failure);
    if (result.comparison.verdict() != compare::Verdict::Different || result.comparison.looksLikeRounding())
        return result;
    progress("looking for the first draw at which they differ");
    const std::optional<uint64_t> draw =
        result.firstDraw.emplace(findFirstDraw(other, suspect, result.comparison, {})).draw;
    if (draw) runExperiments({other.job(), suspect.job()}, *draw, result, progress);
    return result;
}

}  // namespace pcap::search
