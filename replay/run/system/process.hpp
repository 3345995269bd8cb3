// Child processes and temporary folders. Failures are Errors that name the cause.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace pcap::run {

struct ExitStatus {
    int code = 0;
    int signal = 0;  // the one that ended it, or 0; on Windows, the one that Linux has for that ending

    bool succeeded() const { return code == 0 && signal == 0; }
    bool isFault() const;  // a crash or an abort, and not a signal from outside
    int shellStatus() const { return code == 0 && signal != 0 ? 128 + signal : code; }
};

// "SIGSEGV"
std::string signalName(int signal);

// The arguments that have the system's shell run `text`, with one more word at its end.
std::vector<std::string> shellCommand(const std::string& text, const std::string& lastArgument);

// A value sets the variable; nothing unsets it.
using EnvironmentChanges = std::map<std::string, std::optional<std::string>>;

struct ProcessOptions {
    std::vector<std::string> arguments;  // the program first; a name with no slash is looked for in PATH
    EnvironmentChanges environment;
    bool outputToStandardError = false;
    bool diesWithParent = false;  // with the thread that started it, so that thread must wait for it
};

// A child with this process's standard streams. If it still runs at destruction, it is killed.
class Process {
public:
    explicit Process(const ProcessOptions& options);
    Process(const Process&) = delete;
    Process& operator=(const Process&) = delete;
    ~Process();

    int64_t id() const { return id_; }

    ExitStatus wait();
    std::optional<ExitStatus> waitFor(std::chrono::milliseconds timeout);
    // Waits as a wrapper should: requests to end this process (SIGTERM, SIGHUP) go to the child, and the
    // terminal's (SIGINT, SIGQUIT), which the child gets by itself, are ignored.
    ExitStatus waitForwardingSignals();
    void kill();

private:
    int64_t id_ = 0;
    intptr_t handle_ = 0;  // on Windows
    std::optional<ExitStatus> status_;
};

// From now on, a crash of this process opens no dialog, which would wait for a person.
void crashQuietly();

// Ends this process at once, with no destructors or exit handlers: a driver's may wait for ever.
[[noreturn]] void exitAtOnce(int status);

// Puts off the signals that end pcap until it is destroyed, so that no unfinished file is left.
class HeldSignals {
public:
    HeldSignals();
    HeldSignals(const HeldSignals&) = delete;
    HeldSignals& operator=(const HeldSignals&) = delete;
    ~HeldSignals();

    // The signal that came, or 0.
    static std::atomic<int>& caught() {
        static std::atomic<int> signal;
        return signal;
    }
};

// What TemporaryFolder needs of the operating system. `cleanUp` runs on a thread of its own when a signal or
// the console asks pcap to end, and pcap then ends.
void beforeEndOnRequest(void (*cleanUp)());
std::filesystem::path makePrivateFolder();

// A private folder that is removed with all it holds, at destruction or when a signal asks pcap to end.
class TemporaryFolder {
public:
    TemporaryFolder();
    TemporaryFolder(const TemporaryFolder&) = delete;
    TemporaryFolder& operator=(const TemporaryFolder&) = delete;
    ~TemporaryFolder();

    const std::filesystem::path& path() const { return path_; }

private:
    std::filesystem::path path_;
};

}  // namespace pcap::run
