// All that takes the calls of a stranger's trace.
#pragma once

#include <filesystem>
#include <span>

namespace pcap::fuzz {

struct Reader {
    // A trace that is refused with a message that is safe to print is no fault.
    void read(const std::filesystem::path& trace, unsigned way) const;

    const char* name;
    unsigned ways;
    void (*work)(const std::filesystem::path& trace, unsigned way);
};

// Its ways are the captured device, a discrete GPU and an old driver.
const Reader& playerOnNullDriver();
// The fit check, and the commands that need no driver.
std::span<const Reader> offlineReaders();

}  // namespace pcap::fuzz
