#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <iterator>

#include "cli/command.hpp"
#include "cli/console.hpp"
#include "cli/executable.hpp"
#include "cli/wine.hpp"
#include "replay/run/layer_probe.hpp"
#include "replay/run/process.hpp"
#include "schema/capture_protocol.hpp"
#include "schema/journal_recovery.hpp"
#include "schema/os.hpp"
#include "schema/paths.hpp"
#include "schema/text.hpp"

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

struct Notice {
    int64_t process = 0;
    std::string text;
};

std::vector<Notice> readNotices(const fs::path& folder, const char* kind) {
    std::vector<Notice> notices;
    for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
        if (entry.path().extension() != kind) continue;
        std::ifstream file(entry.path(), std::ios::binary);
        notices.push_back({std::atoll(entry.path().filename().string().c_str()),
                           {std::istreambuf_iterator<char>(file), std::istreambuf_iterator<char>()}});
    }
    std::erase_if(notices, [](const Notice& notice) { return notice.text.empty(); });
    std::ranges::sort(notices, {}, &Notice::process);
    return notices;
}

void finishTrace(const fs::path& trace, int signal, bool recordingFailed) {
    const std::string name = printable(trace.string());
    std::string remark;
    try {
        const JournalState state = foldJournal(trace, signal);
        if (state == JournalState::InUse) remark = "; a process is still recording it";
        if (state == JournalState::Folded) remark = "; it is incomplete, and `pcap info` names its last call";
    } catch (const Error& error) {
        if (!recordingFailed) warn(error.what());
        remark = "; it is incomplete, and the next command that reads it adds the calls in its journal";
    }
    std::error_code error;
    const uint64_t size = fs::file_size(trace, error);
    if (!error) fmt::print(stderr, "pcap: wrote {} ({}){}\n", name, sizeText(size), remark);
}

// Holds the first free default name with an empty file, so that a capture started meanwhile takes the next.
class DefaultName {
public:
    explicit DefaultName(const std::string& program) {
        const fs::path plain = fs::absolute(protocol::defaultTraceName(program));
        unsigned number = 1;
        while (!os::File::createNew(protocol::numberedPath(plain, number))) ++number;
        path_ = protocol::numberedPath(plain, number);
    }
    DefaultName(const DefaultName&) = delete;
    DefaultName& operator=(const DefaultName&) = delete;
    ~DefaultName() {
        std::error_code error;
        if (fs::file_size(path_, error) == 0) fs::remove(path_, error);
    }

    const fs::path& path() const { return path_; }

private:
    fs::path path_;
};

class Capture final : public Command {
public:
    void declare(Options& options) override {
        options.option("-o,--output", "FILE", output_,
                       "The trace to write (default: APP.pcz, numbered if it exists)");
        options.option("--frames", "N", frames_, "End the trace after N frames; the program goes on");
        options.choice("--reference", reference_, {"hash", "images", "none"},
                       "What to store of each output, to compare replays with (default: hash)");
        if (!kIsWindows) {
            options.option("--wine", "PATH", wine_,
                           "The Wine that starts a Windows program (default: $WINE, else wine)");
        }
        options.commandLine("APP", commandLine_, "The program and its arguments");
    }

    int run() override {
        if (frames_ == 0U) throw Error("--frames takes a number from 1 up");
        if (!kIsWindows) windowsProgram_ = findWindowsProgram(commandLine_.front());
        const run::TemporaryFolder noticeFolder;
        std::optional<DefaultName> defaultName;
        const fs::path trace = output_ ? givenPath() : defaultName.emplace(commandLine_.front()).path();
        const run::EnvironmentChanges variables = environment(trace, noticeFolder.path());
        run::Process process({.arguments = arguments(), .environment = variables});
        const int64_t processId = process.id();
        const run::ExitStatus status = process.waitForwardingSignals();

        const std::vector<Notice> errors = readNotices(noticeFolder.path(), protocol::kErrorNotice);
        for (const Notice& error : errors) printError(error.text);
        const std::vector<Notice> traces = readNotices(noticeFolder.path(), protocol::kTraceNotice);
        for (const Notice& notice : traces) {
            finishTrace(notice.text, notice.process == processId ? status.signal : 0, !errors.empty());
        }
        if (!traces.empty()) return status.shellStatus();
        if (!errors.empty()) return statusOf(ExitCode::BadInput);
        throw Error(fmt::format("nothing was recorded: {} {} and {}", printable(commandLine_.front()),
                                status.signal != 0 ? "was ended by " + run::signalName(status.signal)
                                                   : fmt::format("exited with {}", status.code),
                                whyNothingWasRecorded(variables)));
    }

private:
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
            {protocol::kReferenceVariable, reference_},
            {protocol::kNoticeFolderVariable, noticeFolder.string()},
        };
    }

    std::optional<std::string> output_;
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
