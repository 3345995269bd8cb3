#include "schema/base/os_windows.hpp"

#include <algorithm>
#include <atomic>

#include "capture/os/os.hpp"
#include "schema/base/os.hpp"
#include "schema/base/paths.hpp"

namespace pcap::capture::os {
namespace {

std::atomic<void (*)()> exitHandler = nullptr;

}  // namespace

std::string programName() {
    const std::string name = pathText(pcap::os::executablePath().filename());
    return name.empty() ? "program" : name;
}

std::string invokedName() {
    return programName();
}

std::vector<std::string> layersAbove() {
    return {};
}

bool isWineHelper() {
    return false;
}

std::thread startBackgroundThread(std::function<void()> work) {
    return std::thread(std::move(work));
}

// Windows gives a thread that wakes a boost anyway.
void yieldToProgram() {}

void onFork(void (* /*before*/)(), void (* /*inParent*/)(), void (* /*inChild*/)()) {}

void onExit(void (*finish)()) {
    exitHandler = finish;
}

bool otherThreadsWereKilled() {
    using Query = BOOLEAN(WINAPI*)();
    const FARPROC query = GetProcAddress(GetModuleHandleW(L"ntdll.dll"), "RtlDllShutdownInProgress");
    return query != nullptr && reinterpret_cast<Query>(reinterpret_cast<void (*)()>(query))() != 0;
}

// Windows does not say which pages of a driver's mapping were never touched, so all are written.
void zeroFreshMemory(std::span<std::byte> bytes) {
    std::ranges::fill(bytes, std::byte{0});
}

}  // namespace pcap::capture::os

extern "C" BOOL WINAPI DllMain(HINSTANCE self, DWORD reason, void* /*reserved*/) {
    if (reason == DLL_PROCESS_ATTACH) {
        // One trace goes on across all of a process's instances, so the loader must not unload the layer.
        HMODULE pinned = nullptr;
        return GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN,
                                  reinterpret_cast<const wchar_t*>(self), &pinned);
    }
    const auto handler = pcap::capture::os::exitHandler.load();
    if (reason == DLL_PROCESS_DETACH && handler != nullptr) handler();
    return TRUE;
}
