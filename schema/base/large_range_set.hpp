#pragma once

#include <map>

#include "schema/base/range_set.hpp"

namespace pcap {

// A RangeSet for very many ranges: a change in the middle moves none of the others.
class LargeRangeSet {
public:
    // Both return whether the set changed.
    bool add(Range range);
    bool remove(Range range);

    bool overlaps(Range range) const;
    RangeSet within(Range range) const;
    bool empty() const { return beginByEnd_.empty(); }

    template <class Visit>
    void forEachPosition(const Visit& visit) const {
        for (const auto& [end, begin] : beginByEnd_) {
            for (uint64_t position = begin; position < end; ++position) visit(position);
        }
    }

private:
    std::map<uint64_t, uint64_t> beginByEnd_;
};

}  // namespace pcap
