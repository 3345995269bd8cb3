#include "replay/run/child.hpp"

#include <chrono>
#include <cstdio>
#include <set>
#include <utility>

#include "replay/player/addresses/address_uses.hpp"
#include "replay/player/fit/profile.hpp"
#include "replay/player/timing/kept_objects.hpp"
#include "replay/player/timing/stopwatch.hpp"
#include "replay/run/bake.hpp"
#include "replay/run/drivers.hpp"
#include "replay/run/feeder.hpp"
#include "replay/run/fitting.hpp"
#include "replay/run/output_keeper.hpp"
#include "replay/run/system/process.hpp"
#include "schema/base/text.hpp"
#include "schema/file/trace_writer.hpp"

namespace pcap::run {
namespace {

class Reporter final : public player::Observer {
public:
    Reporter(EventWriter& events, const player::Progress& progress, std::function<void()> checkFit)
        : events_(events), progress_(progress), checkFit_(std::move(checkFit)) {}

    void deviceChosen(const player::DeviceDescription& device) override {
        events_.write(event::DeviceChosen{device});
    }
    void beforeOtherDevice() override { checkFit_(); }
    void shaderTranslated() override {
        if (std::exchange(hasTranslated_, true)) return;
        events_.write(event::Substitution{{"shaders look up device addresses in a table", progress_.command,
                                           progress_.records - 1, player::Finding::Kind::Addresses}});
    }
    void warning(const std::string& text) override { events_.write(event::Warning{text}); }

    void validationMessage(const std::string& id, const std::string& text, bool isError) override {
        const std::lock_guard lock(mutex_);
        events_.write(event::Validation{id, reportedIds_.insert(id).second ? text : "", isError});
    }

private:
    EventWriter& events_;
    const player::Progress& progress_;
    std::function<void()> checkFit_;
    bool hasTranslated_ = false;
    std::mutex mutex_;
    std::set<std::string> reportedIds_;
};

// Never destroyed: the process ends at once, so that a driver in a bad state is not called again.
class Child {
public:
    Child(const std::filesystem::path& folder, const FilterFactory& makeFilter)
        : folder_(folder),
          job_(readJob(folder)),
          events_(folder),
          progress_(folder),
          reporter_(events_, progress_.get(), [this] { checkFitOnce(); }),
          makeFilter_(makeFilter) {}

    [[noreturn]] void run() {
        const auto start = std::chrono::steady_clock::now();
        try {
            requireSelectedDriver();
            !job_ ? listDevices() : job_->profile.empty() ? replay(*job_) : writeProfile(*job_);
        } catch (const Error& error) {
            fail(error);
        } catch (const std::bad_alloc&) {
            fail(Error("the replay ran out of memory", ExitCode::Unsupported, Cause::System));
        } catch (const std::exception& error) {
            fail(Error("the replay failed: " + printable(error.what())));
        }
        if (player_ != nullptr) end_.counts = player_->counts();
        end_.tracePresents |= end_.counts.presents != 0;
        end_.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
        events_.write(end_);
        std::fflush(nullptr);
        exitAtOnce(0);
    }

private:
    // The job has gained a mutation, so the replay starts again.
    struct Rewritten {};

    void fail(const Error& error) {
        events_.write(event::Failure{error.what(), error.code(), error.cause()});
    }

    void report(const player::Fit& fit) {
        if (fit.device) reporter_.deviceChosen(*fit.device);
        for (const player::Finding& need : fit.missing) events_.write(event::Missing{need});
        if (!fit.missing.empty() && !job_->force) throw Error(refusalText(fit), ExitCode::Unsupported);
        for (const player::Finding& change : fit.substitutions) events_.write(event::Substitution{change});
        for (const std::string& warning : fit.warnings) reporter_.warning(warning);
    }

    void checkFitOnce() {
        if (std::exchange(hasCheckedFit_, true)) return;
        const size_t mutationCount = job_->mutations.mutations.size();
        report(fitToDevice(*job_, span_, progress_.get()));
        if (job_->mutations.mutations.size() == mutationCount) return;
        if (progress_.get().submits != 0) {
            throw Error(
                "a later device lacks something; add --rewrite " + job_->mutations.mutations.back().text,
                ExitCode::Unsupported);
        }
        throw Rewritten{};
    }

    void listDevices() {
        progress_.get().stage = player::Progress::Stage::InCall;
        for (const player::DeviceDescription& device : player::listDevices()) reporter_.deviceChosen(device);
    }

    void writeProfile(const Job& job) {
        progress_.get().stage = player::Progress::Stage::InCall;
        TraceWriter writer(job.profile);
        player::describeDevice(job.target.device, writer);
    }

    void replay(const Job& job) {
        span_ = spanOf(job);
        end_.tracePresents = span_.tracePresents;
        if (job.window) window_.emplace("pcap: " + printable(job.trace.filename().string()));
        keeper_.emplace(job, end_.tracePresents, events_, OutputLog(folder_), window_ ? &*window_ : nullptr);
        prepareLaps(job);
        for (uint64_t loop = 0; loop < job.loops && !(window_ && window_->wasClosed()); ++loop) {
            try {
                playOnce(job);
            } catch (const Rewritten&) {
                addresses_.reset();
                prepareLaps(job);
                playOnce(job);
            }
            keeper_->beginRepeats();
        }
        if (job.laps) runLaps(job);
        keeper_->warnOfStaleFiles();
        if (window_ && window_->wasClosed()) {
            end_.windowWasClosed = true;
            reporter_.warning("the window was closed, so the replay ended early");
        } else if (window_ && !window_->hasShownAnything()) {
            reporter_.warning("the replay had no picture for --window to show");
        }
    }

    void prepareLaps(const Job& job) {
        if (!job.laps) return;
        stopwatch_.emplace(job.frames.value_or(NumberSet::all()), span_.tracePresents);
        kept_.emplace(progress_.get());
    }

    // The laps of work come last, and take the outputs again: that shows whether the state was restored.
    void runLaps(const Job& job) {
        using Lap = player::Stopwatch::Lap;
        constexpr uint64_t kMostSplitDraws = 20'000;
        const bool splitsDraws = job.laps->splitsDraws && player_->counts().draws <= kMostSplitDraws;
        for (uint64_t lap = 0; lap < job.laps->ofFrames + job.laps->ofWork; ++lap) {
            const bool isOfWork = lap >= job.laps->ofFrames;
            player_.reset();
            progress_.get().lap = lap + 1;
            keeper_->pause(!isOfWork);
            stopwatch_->beginLap(!isOfWork ? Lap::Frames : splitsDraws ? Lap::Draws : Lap::Pipelines);
            playOnce(job);
            events_.write(event::Lap{stopwatch_->endLap(), isOfWork});
        }
    }

    void playOnce(const Job& job) {
        player_.reset();
        baker_.reset();
        const auto uses = [this, &job] { return std::cref(addressUses(job)); };
        const player::Settings settings{job.target.device,
                                        job.validate,
                                        job.target.addresses,
                                        uses,
                                        job.onlyChecksFit,
                                        job.force,
                                        stopwatch_ ? &*stopwatch_ : nullptr,
                                        kept_ ? &*kept_ : nullptr};
        if (!job.baked.empty()) {
            baker_ = makeBaker(job, settings, reporter_, progress_.get());
            for (const std::string& warning : feed(job, *baker_)) reporter_.warning(warning);
            return;
        }
        player_ = std::make_unique<player::Player>(settings, *keeper_, reporter_, progress_.get());
        Feeder feeder(*player_, span_, window_ ? &*window_ : nullptr, end_);
        for (const std::string& warning : feed(job, feeder)) reporter_.warning(warning);
    }

    const player::AddressUses& addressUses(const Job& job) {
        if (addresses_) return *addresses_;
        // The time that this takes is not the driver's.
        const auto stage = progress_.get().stage.exchange(player::Progress::Stage::Outside);
        feed(job, addresses_.emplace());
        progress_.get().stage = stage;
        return *addresses_;
    }

    // Returns the warnings of the mutations.
    std::vector<std::string> feed(const Job& job, CallSink& sink) const {
        const std::unique_ptr<CallSink> filter =
            job.filterArgument.empty() ? nullptr : makeFilter_(job.filterArgument, sink);
        return mutate::stream(job.trace, job.mutations, filter ? *filter : sink);
    }

    std::filesystem::path folder_;
    std::optional<Job> job_;
    EventWriter events_;
    SharedProgress progress_;
    Reporter reporter_;
    const FilterFactory& makeFilter_;
    std::optional<Window> window_;
    std::optional<OutputKeeper> keeper_;
    std::optional<player::AddressUses> addresses_;
    std::optional<player::Stopwatch> stopwatch_;
    std::optional<player::KeptObjects> kept_;
    std::unique_ptr<player::Player> player_;
    std::unique_ptr<CallSink> baker_;
    FrameSpan span_;
    event::End end_;
    bool hasCheckedFit_ = false;
};

}  // namespace

void runChild(const std::filesystem::path& folder, const FilterFactory& makeFilter) {
    crashQuietly();
    Child(folder, makeFilter).run();
}

}  // namespace pcap::run
