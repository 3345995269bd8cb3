#pragma once

#include <map>
#include <optional>
#include <vector>

#include "schema/api/call.hpp"
#include "schema/api/counters/outputs.hpp"
#include "schema/base/range_set.hpp"

namespace pcap::capture {

// Where a resource's bytes may have changed.
struct WrittenResource {
    Range range;                          // in its memory
    std::optional<PcapImageShape> shape;  // with an offset in its memory
    Moment submitted;                     // the latest work that wrote it

    void add(const WrittenResource& later);
};

// What finished work wrote into one allocation while it was not mapped. It becomes an output only if the
// program maps it. `place` is where a resource lies in the allocation.
class UnseenWrites {
public:
    struct Entry {
        ObjectId resource;  // 0 if it has been destroyed
        WrittenResource written;
    };

    void add(ObjectId resource, Range place, const WrittenResource& written);
    // The bytes outlive their resource, unless they were the driver's own.
    void destroy(ObjectId resource, Range place, bool keepsBytes);
    // Takes out those that overlap the range.
    std::vector<Entry> take(Range range);

private:
    std::map<std::pair<uint64_t, ObjectId>, WrittenResource> entries_;  // by the start of the place
    uint64_t longest_ = 0;
};

}  // namespace pcap::capture
