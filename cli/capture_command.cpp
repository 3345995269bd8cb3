#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>
#include <set>

#include "cli/command.hpp"
#include "cli/support/capture_outcome.hpp"
#include "cli/support/console.hpp"
#include "cli/support/executable.hpp"
#include "cli/support/wine.hpp"
#include "replay/run/layer_probe.hpp"
#include "replay/run/replay.hpp"
#include "replay/run/system/implicit_layers.hpp"
#include "replay/run/system/process.hpp"
#include "schema/base/os.hpp"
#include "schema/base/paths.hpp"
#include "schema/base/text.hpp"
#include "schema/file/capture_protocol.hpp"
#include "schema/file/device_profile.hpp"

namespace pcap::cli {
namespace {

namespace fs = std::filesystem;

fs::path findLayerFolder() {
    const fs::path own = os::executablePath().parent_path();
    for (const fs::path& folder : {own / "layer", own / PCAP_INSTALLED_LAYER_FOLDER}) {
        if (!fs::exists(folder / "VkLayer_pcap_capture.json")) continue;
        if (folder.string().find(kListSeparator) != std::string::npos) {
            throw Error(fmt::format(
                "the Vulkan loader cannot find a layer under {}; move pcap to a path with no '{}'",
                printable(own.string()), kListSeparator));
        }
        return folder.lexically_normal();
    }
    throw Error(fmt::format("the capture layer is not in {}; build or install pcap again",
                            printable((own / PCAP_INSTALLED_LAYER_FOLDER).lexically_normal().string())));
}

std::string prepended(const std::string& item, const char* listVariable) {
    const char* list = std::getenv(listVariable);
    return list == nullptr || *list == '\0' ? item : item + kListSeparator + list;
}

// A program may count on one of them, and then fail for no reason that it can name.
void mentionHiddenExtensions(const fs::path& noticeFolder, const run::ExitStatus& status) {
    if (status.succeeded() || (status.signal != 0 && !status.isFault())) return;
    const std::vector<Notice> notices = readNotices(noticeFolder, protocol::kHiddenNotice);
    if (notices.empty()) return;
    fmt::print(stderr,
               "pcap: the program failed; if it works alone, it may need one of the extensions that pcap hid "
               "from it: {}\n",
               printable(notices.back().text));
}

class Capture final : public Command {
public:
    void declare(Options& options) override {
        options.option("-o,--output", "FILE", output_,
                       "The trace to write (default: APP.pcz, numbered if it exists)");
        options.option(
            "--start", "N|key", start_,
            "Let N frames pass first; or wait for F12 or `pcap trigger`, which start and end each trace");
        options.option("--frames", "N", frames_, "End the trace after N frames; the program goes on");
        options.option("--process", "NAME", process_, "Record only this one of a launcher's processes");
        options.choice("--reference", reference_, {"hash", "images", "none"},
                       "What to store of each output, to compare replays with (default: hash)");
        options.option("--like", "DRIVER", like_,
                       "Show the program only what this driver, or saved profile, has too");
        options.repeated(
            "--hide", "EXTENSION", [this](const std::string& names) { hidden_ += names + ","; },
            "Keep a device extension from the program");
        if (!kIsWindows) {
            options.option("--wine", "PATH", wine_,
                           "The Wine that starts a Windows program (default: $WINE, else wine)");
        }
        options.commandLine("APP", commandLine_, "The program and its arguments");
    }

    int run() override {
        if (frames_ == 0U) throw Error("--frames takes a number from 1 up");
        if (start_ && trimmed(*start_).empty())
            throw Error("--start takes the number of frames to let pass, or key");
        if (start_) protocol::parseStart(*start_, "--start");
        if (!start_) start_ = os::variable(protocol::kStartVariable);
        protocol::parseStart(start_.value_or(""), protocol::kStartVariable);
        if (!process_) process_ = os::variable(protocol::kProcessVariable);
        if (process_ && trimmed(*process_).empty()) process_.reset();
        if (!kIsWindows) windowsProgram_ = findWindowsProgram(commandLine_.front());
        const run::TemporaryFolder noticeFolder;
        const std::optional<std::string> profile = profileIn(noticeFolder.path());
        if (hidden_.empty()) hidden_ = os::variable(protocol::kHideVariable).value_or("");
        hidden_ = joined(protocol::extensionsToHide(hidden_), ",");
        const fs::path wanted =
            output_ ? givenPath()
                    : fs::absolute(protocol::defaultTraceName(process_.value_or(commandLine_.front())));
        TraceName name(wanted, output_ ? TraceName::IfTaken::Replace : TraceName::IfTaken::Number);
        if (output_ && name.path() != wanted && !fs::is_symlink(wanted))
            warn(fmt::format("another capture is writing {}, so this one writes {}", printable(*output_),
                             printable(name.path().string())));
        run::EnvironmentChanges variables = environment(name.path(), noticeFolder.path());
        variables[protocol::kLikeVariable] = profile;
        variables[protocol::kHideVariable] = hidden_;
        for (const std::string& layer : run::keepImplicitLayersOut(variables)) {
            fmt::print(stderr,
                       "pcap: the implicit layer {} is turned off, since what it draws would pass for the "
                       "program's; "
                       "VK_INSTANCE_LAYERS can name it to keep it\n",
                       layer);
        }
        run::Process process({.arguments = arguments(), .environment = variables});
        const int64_t processId = process.id();
        const run::ExitStatus status = process.waitForwardingSignals();

        const std::vector<Notice> errors = readNotices(noticeFolder.path(), protocol::kErrorNotice);
        for (const Notice& error : errors) printError(error.text);
        const std::vector<Notice> traces = readNotices(noticeFolder.path(), protocol::kTraceNotice);
        if (!traces.empty()) {
            const bool isKnownExit = kIsWindows || windowsProgram_ ? status.succeeded() : status.signal == 0;
            finishTraces(traces, {processId, status, isKnownExit}, !errors.empty(), name);
            mentionHiddenExtensions(noticeFolder.path(), status);
            return status.shellStatus();
        }
        if (!errors.empty()) return statusOf(ExitCode::BadInput);
        if (const std::vector<Notice> waits = readNotices(noticeFolder.path(), protocol::kWaitingNotice);
            !waits.empty())
            throw Error("nothing was recorded: " + printable(waits.back().text));
        refuseOtherProcesses(noticeFolder.path());
        throw Error(fmt::format("nothing was recorded: {} {} and {}", printable(commandLine_.front()),
                                status.signal != 0 ? "was ended by " + run::signalName(status.signal)
                                                   : fmt::format("exited with {}", status.code),
                                whyNothingWasRecorded(variables)));
    }

private:
    // The layer reads a profile, since a second driver must not be loaded into the program.
    std::optional<std::string> profileIn(const fs::path& folder) const {
        const std::string like = like_.value_or(os::variable(protocol::kLikeVariable).value_or(""));
        if (like.empty() && !like_) return std::nullopt;
        if (fs::is_regular_file(like) && isDeviceProfile(like)) return fs::absolute(like).string();
        const fs::path profile = folder / "like.pcz";
        run::writeProfile({.driver = like}, profile, run::kDefaultTimeout);
        return profile.string();
    }

    std::vector<std::string> arguments() const {
        std::vector<std::string> words = commandLine_;
        if (windowsProgram_) {
            words.front() = windowsProgram_->path.string();
            words.insert(words.begin(), findWine(wine_, *windowsProgram_).string());
        } else if (wine_) {
            throw Error(fmt::format("--wine is for Windows programs, and {} is none; check the path",
                                    printable(words.front())));
        }
        return words;
    }

    void refuseOtherProcesses(const fs::path& noticeFolder) const {
        std::set<std::string> others;
        for (const Notice& notice : readNotices(noticeFolder, protocol::kSkippedNotice))
            others.insert(printable(notice.text));
        if (others.empty()) return;
        throw Error(fmt::format("nothing was recorded: no process named '{}' used Vulkan; these did: {}",
                                printable(process_.value_or("")),
                                joined(std::vector(others.begin(), others.end()))));
    }

    std::string whyNothingWasRecorded(const run::EnvironmentChanges& variables) const {
        if (windowsProgram_ && windowsProgram_->is32Bit) {
            return "is a 32-bit program; the layer is 64-bit, so it needs a Wine that runs such programs "
                   "in a 64-bit process (WoW64)";
        }
        if (const auto cause = whyProgramTakesNoLayer(commandLine_.front())) return *cause;
        if (const auto cause = run::whyLayerDoesNotLoad(variables)) return "could not be captured: " + *cause;
        return "never created a Vulkan instance under the layer, which does load here; check that it uses "
               "Vulkan. If it is a launcher, a program that it left running is still recorded, unless that "
               "is 32-bit, in a container or given another environment";
    }

    fs::path givenPath() const {
        if (output_->empty() || fs::is_directory(*output_)) {
            throw Error(
                fmt::format("'{}' cannot be the trace; give -o the name of a file", printable(*output_)));
        }
        fs::path path = fs::absolute(*output_);
        if (!fs::is_directory(path.parent_path())) {
            throw Error(fmt::format("cannot write {}: there is no folder {}; create it first",
                                    printable(*output_), printable(path.parent_path().string())));
        }
        return path;
    }

    run::EnvironmentChanges environment(const fs::path& trace, const fs::path& noticeFolder) const {
        // Where VK_LAYER_PATH is set, the loader ignores VK_ADD_LAYER_PATH.
        const char* pathVariable =
            std::getenv("VK_LAYER_PATH") != nullptr ? "VK_LAYER_PATH" : "VK_ADD_LAYER_PATH";
        return {
            {pathVariable, prepended(findLayerFolder().string(), pathVariable)},
            {"VK_INSTANCE_LAYERS", prepended(protocol::kLayerName, "VK_INSTANCE_LAYERS")},
            {protocol::kOutputVariable, trace.string()},
            {protocol::kFramesVariable, frames_ ? std::optional(std::to_string(*frames_)) : std::nullopt},
            {protocol::kStartVariable, start_},
            {protocol::kLauncherVariable, std::to_string(pcap::os::processId())},
            {protocol::kProcessVariable, process_},
            {protocol::kReferenceVariable, reference_},
            {protocol::kNoticeFolderVariable, noticeFolder.string()},
        };
    }

    std::optional<std::string> output_;
    std::optional<std::string> process_;
    std::optional<std::string> start_;
    std::optional<std::string> like_;
    std::string hidden_;
    std::optional<uint64_t> frames_;
    std::string reference_ = "hash";
    std::optional<std::string> wine_;
    std::vector<std::string> commandLine_;
    std::optional<WindowsProgram> windowsProgram_;
};

const Registration<Capture> kCapture("capture", "Run a program and record its Vulkan calls",
                                     "pcap capture -o cube.pcz --frames 100 -- vkcube --c 300");

}  // namespace
}  // namespace pcap::cli
