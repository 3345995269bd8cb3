#pragma once

#include <cstddef>
#include <functional>
#include <map>

#include "schema/base/range_set.hpp"

namespace pcap::capture {

// The bytes of one host-visible allocation that hold timestamps, which no replay can repeat. A word that has
// changed since holds none any more, whoever changed it.
class TimestampBytes {
public:
    using ByteAt = std::function<std::byte(uint64_t offset)>;

    // Submitted work will put timestamps there.
    void expect(const RangeSet& ranges) { expected_.add(ranges); }
    RangeSet expectedWithin(Range range) const { return expected_.within(range); }

    // The work has ended. It wrote every byte of `overwritten`, and left timestamps in `stamped`.
    void settle(const RangeSet& overwritten, const RangeSet& stamped, const ByteAt& byteAt);
    RangeSet within(Range range, const ByteAt& byteAt);

    bool empty() const { return values_.empty(); }

private:
    RangeSet expected_;
    std::map<uint64_t, std::byte> values_;  // by offset
};

}  // namespace pcap::capture
