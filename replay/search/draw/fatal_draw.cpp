#include "replay/search/draw/fatal_draw.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "replay/search/draw/cut_filter.hpp"

namespace pcap::search {
namespace {

constexpr double kSecondsForKnownHang = 10;

// What the trace says of the call that failed, and of the draws that were submitted up to there.
class FaultFinder final : public CallSink {
public:
    struct Draw {
        uint64_t call;
        uint64_t submitCall;
    };

    explicit FaultFinder(uint64_t fatalCall)
        : fatalCall_(fatalCall), walker_([this](const state::ExecutedDraw& draw) { note(draw); }) {}

    void consume(const Call& call) override {
        if (nextSubmitCall != UINT64_MAX && (user || (!drawCall_ && recording_ == 0 && pipelines_.empty())))
            return;
        walker_.consume(call);
        if (walker_.callNumber() == fatalCall_) {
            if (call.info().level == CommandLevel::CommandBuffer) recording_ = call.subject();
            for (const auto& pipeline : walker_.objects().created().pipelines)
                pipelines_.insert(pipeline->id);
        }
        if (recording_ == 0 || call.subject() != recording_) return;
        if (call.info().isDraw && !drawCall_) drawCall_ = walker_.callNumber();
        if (call.id == CommandId::vkEndCommandBuffer) recording_ = 0;
    }

    // A program that crashed while recording never submitted the draw. A pretended submission shows the state
    // that the draw would have had.
    void finish() override {
        if (user || !drawCall_ || recording_ == 0) return;
        isPretending_ = true;
        auto commands = handleFrom<VkCommandBuffer>(recording_);
        const VkSubmitInfo batch{
            .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands};
        walker_.consume(callOf(args::vkQueueSubmit{{}, 1, &batch}));
    }

    std::vector<Draw> draws;
    uint64_t nextSubmitCall = UINT64_MAX;  // that has draws
    // The first draw that the fatal call records, prepares, or makes the pipeline of.
    std::optional<uint64_t> user;
    inspect::DrawDescription userDescription;

private:
    void note(const state::ExecutedDraw& draw) {
        if (draw.submitCall <= fatalCall_) {
            draws.push_back({draw.call, draw.submitCall});
            return;
        }
        if (!isPretending_) nextSubmitCall = std::min(nextSubmitCall, draw.submitCall);
        const bool usesPipeline = std::ranges::any_of(draw.stages(), [&](const state::BoundStage& bound) {
            return pipelines_.contains(bound.pipeline->id) || pipelines_.contains(bound.stage->owner);
        });
        if (user || (draw.call != drawCall_ && !usesPipeline)) return;
        if (!isPretending_) user = draw.number;
        userDescription = inspect::describe(draw);
    }

    uint64_t fatalCall_;
    state::DrawWalker walker_;
    uint64_t recording_ = 0;  // the fatal call's command buffer, until it ends
    std::optional<uint64_t> drawCall_;
    std::set<ObjectId> pipelines_;
    bool isPretending_ = false;
};

class FatalDrawSearch {
public:
    FatalDrawSearch(const run::Job& job, const run::Result& failed, const ProgressSink& progress)
        : job_(job),
          failed_(failed),
          fault_(failed.stray ? *failed.stray : failed.fault.value()),
          progress_(progress),
          list_(fault_.call.value_or(0)) {
        // So that calls have the numbers that they had in the replay.
        if (ranAsUniformBuffer(failed))
            job_.mutations.mutations.push_back({mutate::kRewriteOption, "to-ubo"});
    }

    FirstDraw run() {
        try {
            search();
        } catch (const Error& error) {
            result_.doubts.push_back(fmt::format("the search ended early: {}", error.what()));
        }
        return std::move(result_);
    }

private:
    void search() {
        mutate::stream(job_.trace, job_.mutations, list_);
        // Earlier work can crash the process during any call, but hardly during the same call twice. So a
        // crash that repeats at this call is blamed on the call.
        if (failedInRecording(failed_)) {
            const run::Result again = replay({});
            if (isDriverFault(again) && again.fault->call == fault_.call) return blameCall();
        }
        if (list_.draws.empty() || failsAlike(replay({list_.nextSubmitCall, true}))) return blameCall();
        halve();
    }

    bool failsAlike(const run::Result& result) const {
        return failed_.stray ? result.stray.has_value() : isDriverFault(result);
    }

    void blameCall() {
        if (failed_.stray) return;
        result_.draw = list_.user;
        result_.before = list_.userDescription;
        const CommandInfo& command = infoOf(fault_.command);
        if (!result_.isDescribed()) {
            result_.doubts.emplace_back("the driver fails with no draw at all");
        } else if (!command.isDraw) {
            result_.doubts.push_back(fmt::format(
                "the driver fails in {}, and this is the first draw that needs that call", command.name));
        }
    }

    void halve() {
        const uint64_t total = list_.draws.size();
        uint64_t passes = 0;  // the replay passes with this many draws, and fails with `fails`
        uint64_t fails = total;
        // The work before the last output is known to have finished, so the search starts there.
        uint64_t count = failed_.outputs.empty() ? 0 : failed_.outputs.back().draws;
        while (fails - passes > 1) {
            if (count <= passes || count >= fails) count = passes + (fails - passes) / 2;
            progress_(fmt::format("looking for the draw among {}-{}", passes, fails - 1));
            (failsWith(count, count - 1) ? fails : passes) = count;
        }
        const uint64_t draw = fails - 1;
        if (fails == total && !failsWith(total, draw)) throw Error("the driver does not fail every time");
        result_.draw = draw;
        result_.submitCall = list_.draws[draw].submitCall;
        result_.before = describeDraw(job_, draw);

        const bool opensSubmission =
            draw != 0 && list_.draws[draw - 1].submitCall != list_.draws[draw].submitCall;
        if (opensSubmission && failsWith(draw, draw)) {
            result_.doubts.emplace_back(
                "its submission fails without it too, unless earlier draws are left out");
        }
        if (cutReachesBack(draw)) {
            result_.doubts.emplace_back(
                "its commands ran before, and leaving draws out changed those runs too");
        }
    }

    // A draw is left out where it was recorded, and so from each run of its command buffer.
    bool cutReachesBack(uint64_t first) const {
        const std::span<const FaultFinder::Draw> draws = list_.draws;
        std::set<uint64_t> dropped;
        for (const FaultFinder::Draw& draw : draws.subspan(first)) {
            if (draw.submitCall == draws[first].submitCall) dropped.insert(draw.call);
        }
        return std::ranges::any_of(draws.first(first),
                                   [&](const auto& draw) { return dropped.contains(draw.call); });
    }

    // Plays up to the end of the submission that holds `lastDraw`, with the first `count` draws alone.
    bool failsWith(uint64_t count, uint64_t lastDraw) {
        using Draw = FaultFinder::Draw;
        const std::vector<Draw>& draws = list_.draws;
        const uint64_t submitCall = draws[lastDraw].submitCall;
        const auto begin = std::ranges::lower_bound(draws, submitCall, {}, &Draw::submitCall);
        const auto end = std::ranges::upper_bound(draws, submitCall, {}, &Draw::submitCall);
        const auto firstDropped = draws.begin() + static_cast<std::ptrdiff_t>(count);
        std::set<uint64_t> dropped;
        for (const Draw& draw : std::span(firstDropped, end)) dropped.insert(draw.call);
        // One command can run twice in a submission.
        for (const Draw& draw : std::span(begin, firstDropped)) dropped.erase(draw.call);
        const uint64_t endCall = end == draws.end() ? list_.nextSubmitCall : end->submitCall;
        return failsAlike(replay({endCall, false, {dropped.begin(), dropped.end()}}));
    }

    run::Result replay(const Cut& cut) {
        ++result_.rounds;
        run::Job job = job_;
        job.filterArgument = cut.toArgument();
        run::Result result = replayLike(failed_, job);
        if (result.failure && !failsAlike(result)) throw Error(*result.failure);
        return result;
    }

    run::Job job_;
    const run::Result& failed_;
    run::Fault fault_;
    const ProgressSink& progress_;
    FaultFinder list_;
    FirstDraw result_{.kind = FirstDraw::Kind::Fails};
};

bool hung(const run::Result& result) {
    return result.fault && result.fault->kind == run::Fault::Kind::Hang;
}

}  // namespace

bool isDriverFault(const run::Result& result) {
    return result.fault && result.fault->kind != run::Fault::Kind::Killed;
}

bool failedInRecording(const run::Result& result) {
    return result.fault && result.fault->call && !result.fault->isAtEnd &&
           infoOf(result.fault->command).level == CommandLevel::CommandBuffer;
}

run::Result replayLike(const run::Result& failed, const run::Job& job) {
    if (hung(failed) && job.timeout > kSecondsForKnownHang) {
        run::Job hasty = job;
        hasty.timeout = kSecondsForKnownHang;
        run::Result result = run::tryReplay(hasty);
        if (!hung(result) || result.counts.submits == failed.counts.submits) return result;
    }
    return run::tryReplay(job);
}

FirstDraw findFatalDraw(const run::Job& job, const run::Result& failed, const ProgressSink& progress) {
    return FatalDrawSearch(job, failed, progress).run();
}

}  // namespace pcap::search
