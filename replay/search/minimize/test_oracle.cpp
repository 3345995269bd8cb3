// The user's command succeeds.
#include <fmt/format.h>

#include <algorithm>
#include <chrono>

#include "replay/run/system/process.hpp"
#include "replay/search/minimize/oracle.hpp"
#include "schema/base/text.hpp"

namespace pcap::minimize {
namespace {

class TestOracle final : public Oracle {
public:
    TestOracle(const Request& request, Result& result)
        : request_(request), result_(result), validator_(suspectJob(request, {}), result) {}

    bool begin(const Candidate& input) {
        const auto start = std::chrono::steady_clock::now();
        const run::ExitStatus status = *runOn(input.file);
        const std::chrono::duration<double> took = std::chrono::steady_clock::now() - start;
        if (!status.succeeded()) {
            explain(status);
            return false;
        }
        result_.symptom = Symptom::Test;
        result_.evidence = "the test command succeeds";
        constexpr double kMargin = 10;
        const double timeout = request_.timeout.value_or(run::kDefaultTimeout);
        if (timeout != 0) limit_ = std::max(timeout, kMargin * took.count());

        const run::Result validated = validator_.replay(input.file);
        result_.devices.front() = validated.device;
        crashes_ = validated.fault && validated.fault->kind == run::Fault::Kind::Crash;
        validator_.learn(validated, !validated.failure || crashes_);
        if (crashes_) result_.unchecked.emplace_back("the calls after the one at which the replay crashes");
        return true;
    }

    bool shows(Candidate& candidate) override {
        if (!confirms(candidate)) return false;
        if (!validator_.works()) return true;
        const run::Result validated = validator_.replay(candidate.file);
        const bool crashed = validated.fault && validated.fault->kind == run::Fault::Kind::Crash;
        return (!validated.failure || (crashes_ && crashed)) && validator_.accepts(validated);
    }

    bool confirms(Candidate& candidate) override {
        const std::optional<run::ExitStatus> status = runOn(candidate.file);
        return status && status->succeeded();
    }

private:
    // Nothing if it took too long.
    std::optional<run::ExitStatus> runOn(const std::filesystem::path& trace) const {
        // The command may do as it likes with a copy.
        const run::TemporaryFolder folder;
        const std::filesystem::path copy = folder.path() / "candidate.pcz";
        std::filesystem::copy_file(trace, copy);
        run::Process command({.arguments = run::shellCommand(*request_.testCommand, copy.string()),
                              .outputToStandardError = true,
                              .diesWithParent = true});
        constexpr std::chrono::milliseconds kPoll(50);
        for (std::chrono::duration<double> waited(0); !limit_ || waited.count() < *limit_; waited += kPoll) {
            const std::optional<run::ExitStatus> status = command.waitFor(kPoll);
            // A command can succeed because Ctrl-C ended what it had started.
            throwIfStopped(request_.stop);
            if (status) return status;
        }
        return {};
    }

    void explain(const run::ExitStatus& status) {
        constexpr int kCannotRun = 126;
        constexpr int kNotFound = 127;
        if (status.code == kCannotRun || status.code == kNotFound)
            throw Error(fmt::format("the shell cannot run --test '{}'", printable(*request_.testCommand)));
        const std::optional<run::ExitStatus> withReferences = runOn(request_.trace);
        if (withReferences->succeeded()) {
            throw Error(
                "the test command succeeds on the trace, but not once its reference is removed, which no "
                "smaller trace could match; let the command compare two replays");
        }
        result_.evidence = fmt::format("the test command must succeed on the whole trace, and it {}",
                                       status.signal != 0 ? "was ended by " + run::signalName(status.signal)
                                                          : fmt::format("exited with {}", status.code));
    }

    const Request& request_;
    Result& result_;
    Validator validator_;
    std::optional<double> limit_;
    bool crashes_ = false;
};

}  // namespace

std::unique_ptr<Oracle> makeTestOracle(const Request& request, Candidate& input, Result& result) {
    auto oracle = std::make_unique<TestOracle>(request, result);
    if (!oracle->begin(input)) return nullptr;
    return oracle;
}

}  // namespace pcap::minimize
