#include <dlfcn.h>
#include <pthread.h>
#include <sched.h>
#include <strings.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>
#include <unwind.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <cstring>
#include <fstream>
#include <vector>

#include "capture/os/os.hpp"
#include "schema/base/arithmetic.hpp"
#include "schema/base/os.hpp"

namespace pcap::capture::os {
namespace {

std::atomic<void (*)()> exitHandler = nullptr;

// The layer is linked so that it is never unloaded; this runs when the process exits.
__attribute__((destructor)) void runExitHandler() {
    if (const auto handler = exitHandler.load()) handler();
}

class BlockedSignals {
public:
    BlockedSignals() {
        sigset_t all;
        sigfillset(&all);
        pthread_sigmask(SIG_SETMASK, &all, &before_);
    }
    BlockedSignals(const BlockedSignals&) = delete;
    BlockedSignals& operator=(const BlockedSignals&) = delete;
    ~BlockedSignals() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

private:
    sigset_t before_{};
};

// Wine makes the Windows program the first word of the command line. Empty for a Linux program.
std::string windowsProgramPath() {
    const std::string word = invokedName();
    return word.ends_with(".exe") || word.ends_with(".EXE") ? word : "";
}

_Unwind_Reason_Code addCaller(_Unwind_Context* frame, void* libraries) {
    Dl_info library{};
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    if (dladdr(reinterpret_cast<void*>(_Unwind_GetIP(frame)), &library) == 0) return _URC_END_OF_STACK;
    auto& names = *static_cast<std::vector<std::string>*>(libraries);
    const std::string name = std::filesystem::path(library.dli_fname).filename();
    if (std::ranges::count(names, name) == 0) names.push_back(name);
    return name.starts_with("libvulkan.so") ? _URC_END_OF_STACK : _URC_NO_REASON;
}

}  // namespace

std::string invokedName() {
    std::string word;
    std::getline(std::ifstream("/proc/self/cmdline"), word, '\0');
    return word;
}

std::vector<std::string> layersAbove() {
    std::vector<std::string> libraries;
    _Unwind_Backtrace(addCaller, &libraries);
    // The first is this layer, and the last the loader.
    if (libraries.size() < 2 || !libraries.back().starts_with("libvulkan.so")) return {};
    return {libraries.begin() + 1, libraries.end() - 1};
}

std::string programName() {
    const std::string path = windowsProgramPath();
    if (!path.empty()) return path.substr(path.find_last_of("/\\") + 1);
    // Not the command line's first word: a program may put anything there, its arguments too.
    const std::string name = pcap::os::executablePath().filename().string();
    return name.empty() ? "program" : name;
}

bool isWineHelper() {
    const std::string folder = R"(C:\windows\)";
    return strncasecmp(windowsProgramPath().c_str(), folder.c_str(), folder.size()) == 0;
}

std::thread startBackgroundThread(std::function<void()> work) {
    const BlockedSignals inherited;
    std::thread thread(std::move(work));
    pthread_setname_np(thread.native_handle(), "pcap");
    return thread;
}

// A batch thread preempts no one when it wakes, and since Linux 6.12 one with a shorter slice preempts it.
void yieldToProgram() {
    // The kernel's struct, which older headers lack.
    struct {
        uint32_t size = sizeof(*this);
        uint32_t policy = SCHED_BATCH;
        uint64_t flags = 0;
        int32_t nice = getpriority(PRIO_PROCESS, 0);
        uint32_t priority = 0;
        uint64_t sliceNanoseconds = 100'000'000;
        uint64_t deadline = 0;
        uint64_t period = 0;
    } attributes;
    syscall(SYS_sched_setattr, 0, &attributes, 0);
}

void onFork(void (*before)(), void (*inParent)(), void (*inChild)()) {
    pthread_atfork(before, inParent, inChild);
}

void onExit(void (*finish)()) {
    exitHandler = finish;
}

bool otherThreadsWereKilled() {
    return false;
}

void zeroFreshMemory(std::span<std::byte> bytes) {
    const auto pageSize = static_cast<size_t>(sysconf(_SC_PAGESIZE));
    const size_t lead = reinterpret_cast<uintptr_t>(bytes.data()) % pageSize;
    std::vector<unsigned char> resident(divideUp(lead + bytes.size(), pageSize));
    if (mincore(bytes.data() - lead, lead + bytes.size(), resident.data()) != 0)
        std::ranges::fill(resident, 1);
    for (size_t page = 0; page < resident.size(); ++page) {
        if ((resident[page] & 1U) == 0) continue;
        const size_t begin = std::max(page * pageSize, lead) - lead;
        const size_t end = std::min((page + 1) * pageSize - lead, bytes.size());
        std::memset(bytes.data() + begin, 0, end - begin);
    }
}

}  // namespace pcap::capture::os
