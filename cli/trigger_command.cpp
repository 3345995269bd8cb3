#include <fmt/format.h>
#include <charconv>
#include <chrono>
#include <thread>

#include "cli/command.hpp"
#include "cli/support/console.hpp"
#include "schema/base/text.hpp"
#include "schema/snapshot/trigger_file.hpp"

namespace pcap::cli {
namespace {

using snapshot::TriggerFile;

std::string listOf(const std::vector<TriggerFile>& waiting) {
    std::vector<std::string> names;
    names.reserve(waiting.size());
    for (const TriggerFile& each : waiting)
        names.push_back(fmt::format("{} ({})", each.process(), printable(each.program())));
    return joined(names);
}

class Trigger final : public Command {
public:
    void declare(Options& options) override {
        options.positional(
            "PID", process_,
            "The program, or the `pcap capture` that started it (default: the only one that waits)");
    }

    int run() override {
        TriggerFile target = choose();
        const std::string name =
            fmt::format("{} (process {})", printable(target.program()), target.process());
        const uint64_t request = target.request();
        constexpr std::chrono::milliseconds kPause(10);
        constexpr int kQuietPauses = 300;
        for (int pauses = 0; !target.isAnswered(request); ++pauses) {
            if (!target.isAlive() && !target.isAnswered(request))
                throw Error(name + " ended before its next frame");
            if (pauses == kQuietPauses)
                printProgress(fmt::format(
                    "waiting for the next frame of {}; after Ctrl-C the request still stands", name));
            std::this_thread::sleep_for(kPause);
        }
        const auto [answer, text] = target.latestAnswer();
        if (answer == TriggerFile::Answer::Failed)
            throw Error(fmt::format("{} cannot record: {}", name, printable(text)));
        fmt::print("{} {} {}\n", name,
                   answer == TriggerFile::Answer::Started ? "is recording to" : "has finished",
                   printable(text));
        return statusOf(ExitCode::Success);
    }

private:
    TriggerFile choose() const {
        std::vector<TriggerFile> waiting = TriggerFile::findAll();
        const std::string all = listOf(waiting);
        if (process_) {
            const std::string_view text = trimmed(*process_);
            int64_t wanted = 0;
            const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), wanted);
            if (error != std::errc{} || end != text.data() + text.size() || wanted <= 0)
                throw Error(fmt::format("'{}' is no process id", printable(*process_)));
            std::erase_if(waiting, [wanted](const TriggerFile& each) {
                return each.process() != wanted && each.launcher() != wanted;
            });
            if (waiting.empty() && !all.empty())
                throw Error(fmt::format("process {} waits for no trigger; these do: {}", wanted, all));
        }
        if (waiting.empty())
            throw Error(
                "no program waits for a trigger; start one with `pcap capture --start key`, and let it "
                "create its Vulkan device");
        if (waiting.size() > 1)
            throw Error("several programs wait for a trigger, so name one: " + listOf(waiting));
        return std::move(waiting.front());
    }

    std::optional<std::string> process_;
};

const Registration<Trigger> kTrigger("trigger",
                                     "Start or end a trace of a program under `capture --start key`",
                                     "pcap trigger");

}  // namespace

}  // namespace pcap::cli
