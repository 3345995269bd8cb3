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
        if (output.status == compare::Status::Different && output.difference &&
            !output.difference->looksLikeRounding)
            tolerance.maxPixels = std::max(tolerance.maxPixels, output.difference->differing / kPartOfPixels);
    }
    compare::Comparison narrowed = compareStableOutputs(other, suspect, unstable, {tolerance});
    // A tolerance of pcap's own choosing must never hide all of a fault.
    return narrowed.verdict() == compare::Verdict::Different && !narrowed.looksLikeRounding()
               ? std::move(narrowed)
               : std::move(exact);
}

// A longer list is no use to a reader.
constexpr size_t kMostIdsListed = 8;

std::string idsText(std::span<const ObjectId> ids) {
    return joined(numberTexts(ids), ",");
}

std::vector<ObjectId> idsOf(const DrawDetails& draw, std::set<ObjectId> Item::*member) {
    std::set<ObjectId> ids;
    for (const Item& item : draw.items) ids.insert((item.*member).begin(), (item.*member).end());
    return {ids.begin(), ids.end()};
}

// All but those of textures. `number` is the draw's in the trace that they are for.
std::vector<Experiment> experimentsFor(const DrawDetails& draw, uint64_t number) {
    std::vector<Experiment> all;
    const auto add = [&](std::string what, const char* option, std::string text) {
        all.push_back({std::move(what), {option, std::move(text)}});
    };
    if (const std::vector<ObjectId> samplers = idsOf(draw, &Item::samplers); !samplers.empty()) {
        const std::string scope =
            samplers.front() == 0 || samplers.size() > kMostIdsListed ? "" : "@sampler=" + idsText(samplers);
        add("anisotropy off", "--sampler", "anisotropy=off" + scope);
        add("nearest filtering", "--sampler", "filter=nearest" + scope);
        add("no mipmaps", "--sampler", "mipmap=off" + scope);
    }
    const inspect::DrawDescription& description = draw.description;
    const std::string scope = description.pipeline != 0 ? fmt::format("@pipeline={}", description.pipeline)
                                                        : fmt::format("@draw={}", number);
    if (!draw.state.empty()) {
        add("blending off", "--state", "blend=off" + scope);
        add("only the first sample", "--state", "samples=first" + scope);
        add("the depth test off", "--state", "depth-test=off" + scope);
        add("the stencil test off", "--state", "stencil-test=off" + scope);
        add("no culling", "--state", "cull=none" + scope);
    }
    std::set<std::string> stages;
    for (const inspect::StageDescription& stage : description.stages) {
        if (stages.insert(stage.stage).second)
            add(fmt::format("the {} shader optimized", stage.stage), mutate::kRewriteOption,
                fmt::format("optimize{}@stage={}", scope, stage.stage));
    }
    return all;
}

Experiment plainTextures(std::span<const ObjectId> images) {
    return {images.size() == 1 ? fmt::format("image {} made plain", images.front())
                               : fmt::format("{} images made plain", images.size()),
            {"--plain-texture", idsText(images)}};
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

class Experimenter {
public:
    Experimenter(Bench& bench, uint64_t added, Confrontation& result, const ProgressSink& progress)
        : bench_(bench), added_(added), result_(result), progress_(progress) {}

    void run(const DrawDetails& draw) {
        const std::vector<Experiment> reported = experimentsFor(draw, draw.description.number);
        std::vector<Experiment> tried = experimentsFor(draw, bench_.draw());
        for (size_t index = 0; index < tried.size(); ++index) {
            if (!attempt(tried[index])) continue;
            tried[index].mutation = reported[index].mutation;
            result_.experiments.push_back(tried[index]);
        }
        // The draw samples these, so an experiment that finds nothing to change has failed, and is reported.
        const std::vector<ObjectId> images = idsOf(draw, &Item::sampledImages);
        if (images.size() > kMostIdsListed) return narrow(images);
        for (const ObjectId& image : images) {
            Experiment experiment = plainTextures({&image, 1});
            attempt(experiment);
            keep(experiment, {&image, 1});
        }
    }

private:
    // Returns false if the draw is like that already. One that cannot be made has the reason as its remark.
    bool attempt(Experiment& experiment) {
        const mutate::Request request{{experiment.mutation}};
        try {
            const mutate::Assessment assessment = mutate::check(bench_.trace(), request);
            if (assessment.whyIdle && assessment.gaps.empty()) return false;
            if (assessment.whyIdle) throw Error(assessment.gaps.front());
            progress_("trying both drivers with " + experiment.what);
            const uint64_t left = bench_.differenceAdded(request);
            experiment.removesDifference =
                static_cast<double>(left) <= kMostShareLeft * static_cast<double>(added_);
            experiment.remark = fmt::format("{} differ, against {} without it", left, added_);
        } catch (const Error& error) {
            if (error.cause() == Cause::System) throw;
            experiment.remark = error.what();
            return error.cause() != Cause::NothingToChange;
        }
        return true;
    }

    void keep(const Experiment& experiment, std::span<const ObjectId> images) {
        result_.experiments.push_back(experiment);
        if (experiment.removesDifference == true)
            result_.firstDraw->suspectImages.insert(images.begin(), images.end());
    }

    // Of a long array, the shader takes few. They are found by halving.
    void narrow(std::span<const ObjectId> images) {
        Experiment best = plainTextures(images);
        attempt(best);
        while (best.removesDifference == true && images.size() > 1) {
            const size_t count = images.size();
            for (const std::span<const ObjectId> half :
                 {images.first(count / 2), images.subspan(count / 2)}) {
                Experiment experiment = plainTextures(half);
                attempt(experiment);
                if (experiment.removesDifference != true) continue;
                best = std::move(experiment);
                images = half;
                break;
            }
            if (images.size() == count) break;
        }

        keep(best, images);
    }

    Bench& bench_;
    uint64_t added_;
    Confrontation& result_;
    const ProgressSink& progress_;
};

void runExperiments(const std::array<run::Job, 2>& jobs, uint64_t draw, Confrontation& result,
                    const ProgressSink& progress) {
    const compare::Tolerance tolerance = result.comparison.toleranceForDraws();
    const run::TemporaryFolder folder;
    progress(fmt::format("cutting the trace down to draw {}", draw));
    Bench bench = slicedBench(jobs, draw, tolerance, folder.path() / "draw.pcz");
    uint64_t added = bench.differenceAdded({});
    if (added == 0) {
        bench = Bench(jobs, draw, tolerance);
        added = bench.differenceAdded({});
    }
    if (added != 0)
        Experimenter(bench, added, result, progress)
            .run(surveyDraws(jobs.front(), {NumberSet::parse(std::to_string(draw))}).draws.at(0));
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
