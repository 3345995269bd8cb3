// On a driver that runs on the CPU, imported host memory has its pointer as its device address. So memory of
// this process at the captured addresses gives them back.
#pragma once

#include <map>
#include <memory>

#include "replay/player/memory/allocation.hpp"
#include "schema/api/call.hpp"
#include "schema/base/os.hpp"

namespace pcap::player {

class HostSpace : public std::enable_shared_from_this<HostSpace> {
public:
    // The pages that are imported for an allocation. They reach a little past it, for a device that rounds up
    // the sizes of buffers.
    static Range pagesFor(Range addresses);
    // Whether a process could have them at all.
    static bool isPossible(Range addresses);

    // Null if the process has any of the addresses in use.
    static std::shared_ptr<HostSpace> reserve(const std::map<ObjectId, Range>& allocations);

    // Gives zeros. Nothing if another allocation has some of these addresses now.
    std::optional<HostPages> claim(Range addresses);

private:
    void clear(Range addresses) const;

    std::map<uint64_t, os::Mapping> mappings_;  // by address
    std::map<uint64_t, uint64_t> claims_;       // the end by the beginning
};

}  // namespace pcap::player
