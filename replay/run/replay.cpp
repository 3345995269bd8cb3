#include "replay/run/replay.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "replay/run/child.hpp"
#include "replay/run/drivers.hpp"
#include "replay/run/logged_replay.hpp"
#include "replay/run/output_log.hpp"
#include "replay/run/protocol.hpp"
#include "schema/base/text.hpp"

namespace pcap::run {
namespace {

using Stage = player::Progress::Stage;

// Gives nothing if the child stays in one call for longer than the timeout.
std::optional<ExitStatus> watch(Process& child, const player::Progress& progress, double timeout,
                                const std::optional<Job>& job) {
    // Polls are counted in place of the clock's time, which also passes while pcap is suspended.
    constexpr std::chrono::milliseconds kPoll(50);
    uint64_t steps = 0;
    for (std::chrono::duration<double> stuck(0); timeout == 0 || stuck.count() <= timeout; stuck += kPoll) {
        if (job && job->stop != nullptr && *job->stop != 0) child.kill();
        if (job && job->onProgress) job->onProgress(progress);
        if (const std::optional<ExitStatus> status = child.waitFor(kPoll)) return status;
        const uint64_t earlier = std::exchange(steps, progress.steps.load());
        if (steps != earlier || progress.stage == Stage::Outside) stuck = -kPoll;
    }
    return std::nullopt;
}

std::string placeOf(const player::Progress& progress) {
    if (progress.records == 0) return "as it started";
    const auto command = static_cast<size_t>(progress.command.load());
    const std::string call =
        fmt::format("{} (call {})", command < kCommandCount ? allCommands()[command].name : "a call",
                    progress.records - 1);
    if (progress.stage == Stage::Finishing) return "in the work that was left after " + call;
    return (progress.stage == Stage::InCall ? "in " : "after ") + call;
}

Error describeDeath(const std::optional<ExitStatus>& status, const player::Progress& progress,
                    double timeout) {
    const std::string place = placeOf(progress);
    std::string text;
    if (!status) {
        text =
            fmt::format("the driver hung {}: no answer for {} s (--timeout sets the limit)", place, timeout);
    } else if (status->signal == 0) {
        text = fmt::format("the driver ended the process with status {} {}", status->code, place);
    } else if (status->isFault()) {
        text = fmt::format("the driver crashed ({}) {}", signalName(status->signal), place);
    } else {
        text = fmt::format("the replay was ended by {} {}", signalName(status->signal), place);
    }
    text += progress.latestSubmitText();
    if (progress.lap != 0)
        text += "; that was in a repeat with pcap's timestamps, after a plain replay went well";
    return Error(text, ExitCode::DriverFault);
}

Fault faultAt(const player::Progress& progress, Fault::Kind kind, int status = 0) {
    Fault fault{.kind = kind, .status = status, .isAtEnd = progress.stage == Stage::Finishing};
    if (progress.records != 0 && static_cast<size_t>(progress.command.load()) < kCommandCount) {
        fault.call = progress.records - 1;
        fault.command = progress.command;
    }
    return fault;
}

Fault faultOfDeath(const std::optional<ExitStatus>& status, const player::Progress& progress) {
    if (!status) return faultAt(progress, Fault::Kind::Hang);
    if (status->signal == 0) return faultAt(progress, Fault::Kind::Exit, status->code);
    return faultAt(progress, status->isFault() ? Fault::Kind::Crash : Fault::Kind::Killed, status->signal);
}

// Folds the child's events into a result.
class Collector {
public:
    void operator()(const event::DeviceChosen& device) {
        devices_.push_back(device.description);
        // The fit check names the same device, from an instance with no layer.
        validationVersion_ = std::max(validationVersion_, device.description.validationVersion);
        devices_.back().validationVersion = validationVersion_;
    }
    void operator()(const event::Failure& failure) {
        result_.failure.emplace(failure.text, failure.code, failure.cause);
    }
    void operator()(const event::End& end) {
        end_ = end;
        result_.traceIsCutOff = !result_.failure && !end.hasEndRecord;
    }
    void operator()(const event::Lap& lap) {
        (lap.isOfWork ? result_.workLaps : result_.frameLaps).push_back(lap.timings);
    }
    void operator()(const event::Missing& need) { result_.missing.push_back(need); }
    void operator()(const event::Substitution& change) { result_.substitutions.push_back(change); }

    void operator()(const event::Warning& warning) {
        if (std::ranges::find(result_.warnings, warning.text) != result_.warnings.end()) return;
        result_.warnings.push_back(warning.text);
    }

    void operator()(const event::Validation& message) {
        const auto known = std::ranges::find(result_.validation, message.id, &ValidationMessage::id);
        if (known != result_.validation.end()) {
            ++known->count;
        } else {
            result_.validation.push_back({message.id, message.text, message.isError, 1});
        }
    }

    void run(const TemporaryFolder& folder, const std::optional<Job>& job,
             const std::optional<std::string>& driver, double timeout) {
        writeJob(folder.path(), job);
        const SharedProgress shared(folder.path());
        Process child({.arguments = {os::executablePath().string(), kChildCommand, folder.path().string()},
                       .environment = driver ? selectDriver(*driver, folder.path()) : EnvironmentChanges{},
                       .outputToStandardError = true,
                       .diesWithParent = true});
        const auto start = std::chrono::steady_clock::now();
        const std::optional<ExitStatus> status = watch(child, shared.get(), timeout, job);
        child.kill();
        child.wait();
        readEvents(folder.path(), [this](const Event& event) { std::visit(*this, event); });
        if (driver && result_.failure && result_.failure->cause() == Cause::NoDriver) {
            result_.failure.emplace(
                fmt::format("--driver '{}' does not load, or has no device on this machine; "
                            "VK_LOADER_DEBUG=warn makes the loader say why",
                            printable(*driver)),
                ExitCode::Unsupported, Cause::NoDriver);
        }
        if (const char* lastWords = shared.layout().lastWords.data(); *lastWords != '\0')
            result_.failure.emplace(lastWords, Cause::System);
        const player::Progress& progress = shared.get();
        if (result_.failure && result_.failure->code() == ExitCode::DriverFault)
            result_.fault = faultAt(progress, Fault::Kind::LostDevice);
        if (result_.failure && result_.failure->cause() == Cause::StrayAddress)
            result_.stray = faultAt(progress, {});
        if (end_) return;
        if (!result_.failure) {
            result_.failure = describeDeath(status, progress, timeout);
            result_.fault = faultOfDeath(status, progress);
        }
        end_ = {{.calls = progress.calls,
                 .presents = progress.presents,
                 .submits = progress.submits,
                 .draws = progress.draws},
                progress.presents != 0};
        end_->seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    }

    bool tracePresents() const { return end_->tracePresents; }

    Result result() && {
        if (!devices_.empty()) result_.device = devices_.back();
        result_.counts = end_->counts;
        result_.traceIsComplete = end_->traceIsComplete;
        result_.captureLostDevice = end_->captureLostDevice;
        result_.windowWasClosed = end_->windowWasClosed;
        result_.doubts = end_->doubts;
        result_.seconds = end_->seconds;
        return std::move(result_);
    }

    std::vector<player::DeviceDescription> devices() && {
        if (result_.failure) throw Error(*result_.failure);
        return std::move(devices_);
    }

private:
    Result result_;
    std::vector<player::DeviceDescription> devices_;
    uint32_t validationVersion_ = 0;
    std::optional<event::End> end_;
};

}  // namespace

std::filesystem::path rawPath(const std::filesystem::path& folder, const player::Output& output) {
    return folder / (output.name() + ".raw");
}

std::filesystem::path rawReferencePath(const std::filesystem::path& folder, const player::Output& output) {
    return folder / (output.name() + ".reference.raw");
}

// Each process has its libraries and heaps at other addresses, so one that is in use is likely free in the
// next.
LoggedReplay::LoggedReplay(const Job& job) {
    constexpr int kMostTries = 3;
    const auto failedFor = [this](Cause cause) { return result.failure && result.failure->cause() == cause; };
    runOnce(job);
    for (int tries = 1; tries < kMostTries && failedFor(Cause::AddressesInUse); ++tries) runOnce(job);
    if (job.target.addresses != player::AddressChoice::Auto ||
        (!failedFor(Cause::AddressesInUse) && !failedFor(Cause::AddressesMoved)))
        return;
    Job translated = job;
    translated.target.addresses = player::AddressChoice::Translate;
    runOnce(translated);
}

void LoggedReplay::runOnce(const Job& job) {
    Collector collector;
    collector.run(folder_.emplace(), job, job.target.driver, job.timeout);
    tracePresents_ = collector.tracePresents();
    result = std::move(collector).result();
    uint64_t& unfinished = result.unfinishedFrames;
    OutputLog(folder_->path()).forEach([&](const OutputLog::Entry& entry) {
        unfinished += entry.isTaken ? 0 : 1;
    });
    if (unfinished != 0 && !result.failure) {
        result.warnings.push_back(
            fmt::format("presented frames that were never finished, and are no outputs: {}", unfinished));
    }
}

void LoggedReplay::forEachOutput(const std::function<void(const ReplayedOutput&)>& take) const {
    OutputLog(folder_->path()).forEach([&](const OutputLog::Entry& entry) {
        if (!entry.isTaken) return;
        ReplayedOutput output = entry.output;
        output.frame = output.written.frame(tracePresents_);
        take(output);
    });
}

Result tryReplay(const Job& job) {
    LoggedReplay logged(job);
    if (const std::optional<Error>& failure = logged.result.failure;
        failure && failure->cause() == Cause::System)
        throw Error(failure->what(), Cause::System);
    logged.forEachOutput([&](const ReplayedOutput& output) { logged.result.outputs.push_back(output); });
    return std::move(logged.result);
}

void writeProfile(const Target& target, const std::filesystem::path& file, double timeout) {
    const Result result = tryReplay({.target = target, .timeout = timeout, .profile = file});
    if (result.failure) throw Error(*result.failure);
}

std::optional<Error> failureOfValidationLayer(const Job& job, const Result& result) {
    if (!job.validate || !result.fault || result.fault->kind == Fault::Kind::Killed) return std::nullopt;
    const Job plain{.trace = job.trace,
                    .target = job.target,
                    .mutations = job.mutations,
                    .frames = job.frames,
                    .loops = job.loops,
                    .timeout = job.timeout,
                    .laps = job.laps};
    if (LoggedReplay(plain).result.failure) return std::nullopt;
    return Error(fmt::format(
        "the replay fails under the validation layer, at {} (call {}), and not without it; that is "
        "likely the layer's fault, so try a newer one, or leave --validate out",
        infoOf(result.fault->command).name, result.fault->call.value_or(0)));
}

std::vector<player::DeviceDescription> listDevices(const std::optional<std::string>& driver, double timeout) {
    Collector collector;
    collector.run(TemporaryFolder(), std::nullopt, driver, timeout);
    return std::move(collector).devices();
}

}  // namespace pcap::run
