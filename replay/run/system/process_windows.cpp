#include "schema/base/os_windows.hpp"

#include <algorithm>
#include <array>
#include <cstdio>
#include <cwchar>
#include <memory>

#include "replay/run/system/process.hpp"
#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap::run {
namespace {

// Traces and scripts know the ways of ending by the numbers of Linux's signals.
enum Signal : uint8_t {
    Int = 2,
    Ill = 4,
    Trap = 5,
    Abrt = 6,
    Bus = 7,
    Fpe = 8,
    Kill = 9,
    Segv = 11,
    Sys = 31
};

constexpr std::array kSignalNames{"HUP",  "INT",  "QUIT", "ILL",  "TRAP", "ABRT", "BUS", "FPE",
                                  "KILL", "USR1", "SEGV", "USR2", "PIPE", "ALRM", "TERM"};

constexpr std::array kShell{"cmd.exe", "/d", "/s", "/c"};
constexpr DWORD kKilledCode = 128 + Kill;

int signalOf(DWORD exitCode) {
    switch (exitCode) {
        case STATUS_CONTROL_C_EXIT:
            return Int;
        case STATUS_ACCESS_VIOLATION:
        case STATUS_GUARD_PAGE_VIOLATION:
        case STATUS_STACK_OVERFLOW:
            return Segv;
        case STATUS_IN_PAGE_ERROR:
        case STATUS_DATATYPE_MISALIGNMENT:
            return Bus;
        case STATUS_ILLEGAL_INSTRUCTION:
        case STATUS_PRIVILEGED_INSTRUCTION:
            return Ill;
        case STATUS_BREAKPOINT:
            return Trap;
        case STATUS_STACK_BUFFER_OVERRUN:
            return Abrt;  // what abort() and __fastfail() raise
        default:
            break;
    }
    if (exitCode >= STATUS_FLOAT_DENORMAL_OPERAND && exitCode <= STATUS_INTEGER_OVERFLOW) return Fpe;
    constexpr DWORD kHeapCorruption = 0xC0000374;
    constexpr DWORD kUncaughtCppException = 0xE06D7363;
    return exitCode == kHeapCorruption || exitCode == kUncaughtCppException ? Abrt : 0;
}

using Handle = std::unique_ptr<void, decltype(&CloseHandle)>;

HANDLE handleOf(intptr_t handle) {
    return reinterpret_cast<HANDLE>(handle);
}

[[noreturn]] void fail(const std::string& what) {
    const DWORD cause = GetLastError();
    throw Error(what + ": " + os::errorText(cause), Cause::System);
}

// So that the C runtime gives the word back: backslashes are doubled where a quote follows them.
std::string quotedWord(const std::string& word) {
    if (!word.empty() && word.find_first_of(" \t\n\v\"") == std::string::npos) return word;
    std::string text = "\"";
    size_t backslashes = 0;
    for (const char character : word) {
        if (character == '"') text.append(backslashes + 1, '\\');
        backslashes = character == '\\' ? backslashes + 1 : 0;
        text += character;
    }
    return text.append(backslashes, '\\') + '"';
}

std::wstring commandLineOf(const std::vector<std::string>& words) {
    // cmd.exe has rules of its own: it drops the outer quotes and takes the rest as it is.
    const bool isForShell = std::equal(kShell.begin(), kShell.end(), words.begin(), words.end() - 1);
    std::string line;
    for (const std::string& word : words) {
        if (!line.empty()) line += ' ';
        line += isForShell && &word == &words.back() ? '"' + word + '"' : quotedWord(word);
    }
    return os::toUtf16(line);
}

struct IgnoringCase {
    bool operator()(const std::wstring& left, const std::wstring& right) const {
        return CompareStringOrdinal(left.c_str(), -1, right.c_str(), -1, TRUE) == CSTR_LESS_THAN;
    }
};

std::wstring environmentBlock(const EnvironmentChanges& changes) {
    std::map<std::wstring, std::wstring, IgnoringCase> variables;
    const std::unique_ptr<wchar_t, decltype(&FreeEnvironmentStringsW)> own(GetEnvironmentStringsW(),
                                                                           FreeEnvironmentStringsW);
    for (const wchar_t* entry = own.get(); *entry != L'\0'; entry += std::wcslen(entry) + 1) {
        const std::wstring text = entry;
        const size_t sign = text.find(L'=', 1);  // a drive's current folder has a name such as "=C:"
        if (sign != std::wstring::npos) variables[text.substr(0, sign)] = text.substr(sign + 1);
    }
    for (const auto& [name, value] : changes) {
        variables.erase(os::toUtf16(name));
        if (value) variables[os::toUtf16(name)] = os::toUtf16(*value);
    }
    std::wstring block;
    for (const auto& [name, value] : variables) block += name + L'=' + value + L'\0';
    return block + L'\0';
}

// Its processes are killed when pcap ends, and the system closes it.
HANDLE jobOfDependants() {
    static HANDLE job = [] {
        HANDLE created = CreateJobObjectW(nullptr, nullptr);
        JOBOBJECT_EXTENDED_LIMIT_INFORMATION limits{};
        limits.BasicLimitInformation.LimitFlags = JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE |
                                                  JOB_OBJECT_LIMIT_DIE_ON_UNHANDLED_EXCEPTION |
                                                  JOB_OBJECT_LIMIT_SILENT_BREAKAWAY_OK;
        SetInformationJobObject(created, JobObjectExtendedLimitInformation, &limits, sizeof limits);
        return created;
    }();
    return job;
}

HANDLE inheritedStream(DWORD stream) {
    HANDLE handle = GetStdHandle(stream);
    SetHandleInformation(handle, HANDLE_FLAG_INHERIT, HANDLE_FLAG_INHERIT);
    return handle;
}

BOOL WINAPI ignoreKeys(DWORD event) {
    return event == CTRL_C_EVENT || event == CTRL_BREAK_EVENT ? TRUE : FALSE;
}

BOOL WINAPI holdKeys(DWORD event) {
    if (ignoreKeys(event) == FALSE) return FALSE;
    HeldSignals::caught() = Int;
    return TRUE;
}

void (*cleanUpHandler)() = nullptr;

// Windows calls it on a thread of its own.
BOOL WINAPI cleanUpAndEnd(DWORD /*event*/) {
    cleanUpHandler();
    return FALSE;
}

}  // namespace

bool ExitStatus::isFault() const {
    constexpr std::array kFaults{Segv, Bus, Ill, Fpe, Abrt, Trap, Sys};
    return std::ranges::find(kFaults, signal) != kFaults.end();
}

std::string signalName(int signal) {
    const auto index = static_cast<size_t>(signal) - 1;
    return index < kSignalNames.size() ? std::string("SIG") + kSignalNames[index]
                                       : "signal " + std::to_string(signal);
}

std::vector<std::string> shellCommand(const std::string& text, const std::string& lastArgument) {
    std::vector<std::string> words(kShell.begin(), kShell.end());
    words.push_back(text + " \"" + lastArgument + '"');
    return words;
}

Process::Process(const ProcessOptions& options) {
    if (options.arguments.empty()) throw Error("no program was given");
    const std::string failure = "cannot start " + printable(options.arguments.front());
    std::wstring commandLine = commandLineOf(options.arguments);
    std::wstring environment = environmentBlock(options.environment);
    STARTUPINFOW start{};
    start.cb = sizeof start;
    start.dwFlags = STARTF_USESTDHANDLES;
    start.hStdInput = inheritedStream(STD_INPUT_HANDLE);
    start.hStdError = inheritedStream(STD_ERROR_HANDLE);
    start.hStdOutput = options.outputToStandardError ? start.hStdError : inheritedStream(STD_OUTPUT_HANDLE);

    PROCESS_INFORMATION child{};
    if (CreateProcessW(nullptr, commandLine.data(), nullptr, nullptr, TRUE,
                       CREATE_UNICODE_ENVIRONMENT | CREATE_SUSPENDED, environment.data(), nullptr, &start,
                       &child) == 0) {
        fail(failure);
    }
    const Handle thread(child.hThread, CloseHandle);
    id_ = child.dwProcessId;
    handle_ = reinterpret_cast<intptr_t>(child.hProcess);
    if (options.diesWithParent) AssignProcessToJobObject(jobOfDependants(), child.hProcess);
    ResumeThread(thread.get());
}

Process::~Process() {
    kill();
    WaitForSingleObject(handleOf(handle_), INFINITE);
    CloseHandle(handleOf(handle_));
}

ExitStatus Process::wait() {
    while (!waitFor(std::chrono::hours(1))) continue;
    return *status_;
}

std::optional<ExitStatus> Process::waitFor(std::chrono::milliseconds timeout) {
    if (status_) return status_;
    const auto milliseconds = static_cast<DWORD>(std::clamp<int64_t>(timeout.count(), 0, INFINITE - 1));
    const DWORD outcome = WaitForSingleObject(handleOf(handle_), milliseconds);
    if (outcome == WAIT_TIMEOUT) return std::nullopt;
    DWORD code = 0;
    if (outcome == WAIT_FAILED || GetExitCodeProcess(handleOf(handle_), &code) == 0)
        fail("cannot wait for a child process");
    status_ = ExitStatus{.code = static_cast<int>(code), .signal = signalOf(code)};
    return status_;
}

// Nothing needs forwarding: the console sends Ctrl-C and close events to the child itself.
ExitStatus Process::waitForwardingSignals() {
    SetConsoleCtrlHandler(ignoreKeys, TRUE);
    const ExitStatus status = wait();
    SetConsoleCtrlHandler(ignoreKeys, FALSE);
    return status;
}

void Process::kill() {
    if (waitFor({}) || TerminateProcess(handleOf(handle_), kKilledCode) == 0) return;
    WaitForSingleObject(handleOf(handle_), INFINITE);
    status_ = ExitStatus{.signal = Kill};
}

void crashQuietly() {
    SetErrorMode(SEM_FAILCRITICALERRORS | SEM_NOGPFAULTERRORBOX);
}

// ExitProcess() would still call into every DLL.
void exitAtOnce(int status) {
    for (;;) TerminateProcess(GetCurrentProcess(), static_cast<UINT>(status));
}

// The C runtime's signal() would come after the handler that cleans up, and its raise() exits with 3.
HeldSignals::HeldSignals() {
    SetConsoleCtrlHandler(holdKeys, TRUE);
}

HeldSignals::~HeldSignals() {
    SetConsoleCtrlHandler(holdKeys, FALSE);
    if (caught() == 0) return;
    if (cleanUpHandler != nullptr) cleanUpHandler();
    std::fflush(nullptr);
    exitAtOnce(ExitStatus{.signal = caught()}.shellStatus());
}

void beforeEndOnRequest(void (*cleanUp)()) {
    cleanUpHandler = cleanUp;
    SetConsoleCtrlHandler(cleanUpAndEnd, TRUE);
}

// A user's folder for temporary files is private already.
std::filesystem::path makePrivateFolder() {
    std::array<wchar_t, MAX_PATH + 1> buffer{};
    GetTempPathW(static_cast<DWORD>(buffer.size()), buffer.data());
    const std::filesystem::path parent = buffer.data();
    const std::string failure =
        "cannot make a temporary folder in " + printable(parent.string()) + " (TMP chooses the place)";
    for (unsigned number = 1;; ++number) {
        std::filesystem::path folder =
            parent / ("pcap-" + std::to_string(GetCurrentProcessId()) + "-" + std::to_string(number));
        if (CreateDirectoryW(folder.c_str(), nullptr) != 0) return folder;
        if (GetLastError() != ERROR_ALREADY_EXISTS) fail(failure);
    }
}

}  // namespace pcap::run
