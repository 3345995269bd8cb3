// What the layer needs of the operating system, beyond schema/os.hpp.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <thread>

namespace pcap::capture::os {

// Without its folder.
std::string programName();
int64_t processId();

// The program's signals never land on it.
std::thread startBackgroundThread(std::function<void()> work);

void onFork(void (*before)(), void (*inParent)(), void (*inChild)());
// Runs after the program's own exit handlers, which may still call Vulkan.
void onExit(void (*finish)());

// Leaves alone the pages that were never touched, so that they still take no memory.
void zeroFreshMemory(std::span<std::byte> bytes);

}  // namespace pcap::capture::os
