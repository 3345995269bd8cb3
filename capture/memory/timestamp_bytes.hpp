#pragma once

#include <cstddef>
#include <map>
#include <span>

#include "schema/base/range_set.hpp"

namespace pcap::capture {

// The bytes of one host-visible allocation that hold timestamps, which no replay can repeat. A word that has
// changed since holds none any more, whoever changed it. `live` is always the whole allocation.
class TimestampBytes {
public:
    // Submitted work will put timestamps there.
    void expect(const RangeSet& ranges) { expected_.add(ranges); }
    RangeSet expectedWithin(Range range) const { return expected_.within(range); }

    // The work has ended. It wrote every byte of `overwritten`, and left timestamps in `stamped`.
    void settle(const RangeSet& overwritten, const RangeSet& stamped, std::span<const std::byte> live);
    RangeSet within(Range range, std::span<const std::byte> live);

    bool empty() const { return values_.empty(); }

private:
    RangeSet expected_;
    std::map<uint64_t, std::byte> values_;  // by offset
};

}  // namespace pcap::capture
