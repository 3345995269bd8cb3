// What the layer needs of the operating system, beyond schema/base/os.hpp.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <thread>
#include <vector>

namespace pcap::capture::os {

// Without its folder.
std::string programName();
// The first word of its command line, which differs if it was started through a link. It is never recorded.
std::string invokedName();
// Whether this is one of Wine's own programs, some of which use Vulkan to list the GPUs.
bool isWineHelper();

// The libraries that this thread's call came through since it left the Vulkan loader, where that can be seen.
std::vector<std::string> layersAbove();

// Tells whether F12 is down, in whichever window. On Linux it asks the X server, and is never down if there
// is none.
class TriggerKey {
public:
    TriggerKey();
    TriggerKey(const TriggerKey&) = delete;
    TriggerKey& operator=(const TriggerKey&) = delete;
    ~TriggerKey();

    bool isAvailable() const { return keyboard_ != nullptr; }
    bool isDown() const;

private:
    struct Keyboard;
    std::unique_ptr<Keyboard> keyboard_;
};

// The program's signals never land on it.
std::thread startBackgroundThread(std::function<void()> work);
// A hint. The calling thread keeps its share of the processor, but the program's go first when they wake.
void yieldToProgram();

void onFork(void (*before)(), void (*inParent)(), void (*inChild)());
// Runs after the program's own exit handlers, which may still call Vulkan.
void onExit(void (*finish)());
// True as a process exits on Windows. They may have held any lock.
bool otherThreadsWereKilled();

// Leaves alone the pages that were never touched, so that they still take no memory.
void zeroFreshMemory(std::span<std::byte> bytes);

}  // namespace pcap::capture::os
