#pragma once

#include <map>
#include <unordered_map>
#include <vector>

#include "replay/shader/rewrite/address_translation.hpp"
#include "schema/api/call.hpp"

namespace pcap::player {

struct ShiftedRange {
    uint64_t begin = 0;
    uint64_t end = 0;
    uint64_t shift = 0;  // what to add to a captured address

    bool operator==(const ShiftedRange&) const = default;
};

// How far the captured addresses of some objects are from the replay's.
class ShiftList {
public:
    explicit ShiftList(bool allowsNull = false) : allowsNull_(allowsNull) {}

    void set(ObjectId object, const ShiftedRange& range);
    void remove(ObjectId object);
    const ShiftedRange* find(ObjectId object) const;

    // Since the last flatten().
    bool hasChanged() const { return hasChanged_; }
    // As the table has it. Neighbours with the same shift become one, and the length is a power of two.
    std::vector<shader::address_table::Entry> flatten();

private:
    using Ranges = std::multimap<uint64_t, ShiftedRange>;

    bool allowsNull_;
    Ranges ranges_;  // by their first address
    std::unordered_map<ObjectId, Ranges::iterator> rangeOf_;
    bool hasChanged_ = true;
};

}  // namespace pcap::player
