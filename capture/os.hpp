// What the layer needs of the operating system, beyond schema/os.hpp.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <thread>

namespace pcap::capture::os {

// Without its folder.
std::string programName();
// Whether this is one of Wine's own programs, some of which use Vulkan to list the GPUs.
bool isWineHelper();
int64_t processId();

// The program's signals never land on it.
std::thread startBackgroundThread(std::function<void()> work);

void onFork(void (*before)(), void (*inParent)(), void (*inChild)());
// Runs after the program's own exit handlers, which may still call Vulkan.
void onExit(void (*finish)());
// True as a process exits on Windows. They may have held any lock.
bool otherThreadsWereKilled();

// Leaves alone the pages that were never touched, so that they still take no memory.
void zeroFreshMemory(std::span<std::byte> bytes);

}  // namespace pcap::capture::os
