#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstring>
#include <set>
#include <thread>

#include "replay/run/system/process.hpp"
#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap::run {
namespace {

// Each with its handler from before it was held.
std::pair<int, void (*)(int)> heldSignals[] = {{SIGINT, nullptr}, {SIGTERM, nullptr}};

[[noreturn]] void fail(const std::string& what, int cause) {
    throw Error(what + ": " + std::strerror(cause), Cause::System);
}

std::array<int, 2> openPipe() {
    std::array<int, 2> ends{};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) fail("cannot open a pipe", errno);
    return ends;
}

// False if the other end closed first.
bool readNumber(int descriptor, int& number) {
    ssize_t size = 0;
    do {
        size = read(descriptor, &number, sizeof(number));
    } while (size < 0 && errno == EINTR);
    return size == sizeof(number);
}

void writeNumber(int descriptor, int number) {
    const int saved = errno;
    [[maybe_unused]] const ssize_t size = write(descriptor, &number, sizeof(number));
    errno = saved;
}

// Returns what the signal did before. One that is ignored, as under nohup, stays so.
struct sigaction handleSignal(int signal, void (*handler)(int)) {
    struct sigaction previous {};
    sigaction(signal, nullptr, &previous);
    struct sigaction action {};
    action.sa_handler = handler;
    action.sa_flags = SA_RESTART;
    if (previous.sa_handler != SIG_IGN) sigaction(signal, &action, nullptr);
    return previous;
}

std::vector<std::string> changedEnvironment(const EnvironmentChanges& changes) {
    std::vector<std::string> entries;
    for (char** entry = environ; *entry != nullptr; ++entry) {
        const std::string text = *entry;
        if (!changes.contains(text.substr(0, text.find('=')))) entries.push_back(text);
    }
    for (const auto& [name, value] : changes) {
        if (value) entries.push_back(name + "=" + *value);
    }
    return entries;
}

std::vector<char*> pointersTo(const std::vector<std::string>& words) {
    std::vector<char*> pointers;
    for (const std::string& word : words) pointers.push_back(const_cast<char*>(word.c_str()));
    pointers.push_back(nullptr);
    return pointers;
}

std::optional<ExitStatus> reap(int64_t id, int flags) {
    int status = 0;
    pid_t ended = 0;
    do {
        ended = waitpid(static_cast<pid_t>(id), &status, flags);
    } while (ended < 0 && errno == EINTR);
    if (ended < 0) fail("cannot wait for a child process", errno);
    if (ended == 0) return std::nullopt;
    if (WIFSIGNALED(status)) return ExitStatus{.signal = WTERMSIG(status)};
    return ExitStatus{.code = WEXITSTATUS(status)};
}

std::atomic<pid_t> signalTarget;
std::atomic<int> signalPipe;

}  // namespace

bool ExitStatus::isFault() const {
    return std::set{SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP, SIGSYS}.contains(signal);
}

std::string signalName(int signal) {
    const char* abbreviation = sigabbrev_np(signal);
    return abbreviation != nullptr ? std::string("SIG") + abbreviation : "signal " + std::to_string(signal);
}

std::vector<std::string> shellCommand(const std::string& text, const std::string& lastArgument) {
    return {"/bin/sh", "-c", text + " \"$1\"", "sh", lastArgument};
}

Process::Process(const ProcessOptions& options) {
    if (options.arguments.empty()) throw Error("no program was given");
    const std::string failure = "cannot start " + printable(options.arguments.front());
    // The child shares this memory until it runs the program, so all is allocated before.
    const std::vector<std::string> environment = changedEnvironment(options.environment);
    const std::vector<char*> variables = pointersTo(environment);
    const std::vector<char*> arguments = pointersTo(options.arguments);
    std::signal(SIGCHLD, SIG_DFL);  // if it is ignored, exit statuses are lost
    const auto [reader, writer] = openPipe();
    const pid_t parent = getpid();

    // Copying this process's page tables, only to drop them, would add a fifth to the start of a capture.
    // NOLINTBEGIN(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork)
    const pid_t child = vfork();
    if (child == 0) {
        if (options.diesWithParent) {
            prctl(PR_SET_PDEATHSIG, SIGKILL);
            if (getppid() != parent) _exit(EXIT_FAILURE);
        }
        if (options.outputToStandardError) dup2(STDERR_FILENO, STDOUT_FILENO);
        execvpe(arguments.front(), arguments.data(), variables.data());
        writeNumber(writer, errno);
        _exit(EXIT_FAILURE);
    }
    // NOLINTEND(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork)
    id_ = child;
    int cause = errno;
    close(writer);
    const bool execFailed = id_ > 0 && readNumber(reader, cause);
    close(reader);
    if (execFailed) wait();
    if (execFailed || id_ < 0) fail(failure, cause);
}

Process::~Process() {
    if (status_) return;
    kill();
    waitpid(static_cast<pid_t>(id_), nullptr, 0);
}

ExitStatus Process::wait() {
    if (!status_) status_ = reap(id_, 0);
    return *status_;
}

std::optional<ExitStatus> Process::waitFor(std::chrono::milliseconds timeout) {
    constexpr std::chrono::milliseconds kPollInterval(2);
    const auto deadline = std::chrono::steady_clock::now() + timeout;
    while (!status_) {
        status_ = reap(id_, WNOHANG);
        if (status_ || std::chrono::steady_clock::now() >= deadline) break;
        std::this_thread::sleep_for(kPollInterval);
    }
    return status_;
}

ExitStatus Process::waitForwardingSignals() {
    signalTarget = static_cast<pid_t>(id_);
    std::map<int, struct sigaction> previous;
    for (const int signal : {SIGTERM, SIGHUP}) {
        previous[signal] = handleSignal(signal, [](int received) { ::kill(signalTarget, received); });
    }
    for (const int signal : {SIGINT, SIGQUIT}) previous[signal] = handleSignal(signal, SIG_IGN);
    const ExitStatus status = wait();
    for (const auto& [signal, action] : previous) sigaction(signal, &action, nullptr);
    return status;
}

void Process::kill() {
    if (!status_) ::kill(static_cast<pid_t>(id_), SIGKILL);
}

void crashQuietly() {}

void exitAtOnce(int status) {
    _exit(status);
}

HeldSignals::HeldSignals() {
    for (auto& [signal, previous] : heldSignals) {
        previous = std::signal(signal, [](int received) { caught() = received; });
        if (previous == SIG_IGN) std::signal(signal, SIG_IGN);
    }
}

HeldSignals::~HeldSignals() {
    for (const auto& [signal, previous] : heldSignals) std::signal(signal, previous);
    if (caught() != 0) std::raise(caught());
}

// Little is safe in a signal handler, so the handler wakes a thread.
void beforeEndOnRequest(void (*cleanUp)()) {
    const std::array<int, 2> ends = openPipe();
    signalPipe = ends[1];
    std::thread([reader = ends[0], cleanUp] {
        int signal = 0;
        if (!readNumber(reader, signal)) return;
        cleanUp();
        std::signal(signal, SIG_DFL);
        std::raise(signal);
    }).detach();
    for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGPIPE}) {
        handleSignal(signal, [](int received) { writeNumber(signalPipe, received); });
    }
}

std::filesystem::path makePrivateFolder() {
    const char* chosen = std::getenv("TMPDIR");
    const std::filesystem::path parent = chosen != nullptr && *chosen != '\0' ? chosen : "/tmp";
    std::string pattern = std::filesystem::absolute(parent / "pcap-XXXXXX").string();
    if (mkdtemp(pattern.data()) == nullptr) {
        const int cause = errno;
        fail(
            "cannot make a temporary folder in " + printable(parent.string()) + " (TMPDIR chooses the place)",
            cause);
    }
    return pattern;
}

}  // namespace pcap::run
