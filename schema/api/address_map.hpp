#pragma once

#include <map>
#include <optional>
#include <unordered_map>

#include "schema/api/call.hpp"

namespace pcap {

// Which live object an address points into.
class AddressMap {
public:
    struct Hit {
        ObjectId object;
        uint64_t offset;
    };

    void add(ObjectId object, uint64_t address, uint64_t size);
    void remove(ObjectId object);

    // Nothing for a number that is neither in an object nor at its end. Of objects that overlap, it takes one
    // that has `size` bytes from there on, or else the most.
    std::optional<Hit> find(uint64_t address, uint64_t size = 1) const;

private:
    struct Range {
        uint64_t size;
        ObjectId object;
    };
    using Ranges = std::multimap<uint64_t, Range>;

    Ranges ranges_;  // by address; they overlap where buffers alias
    std::unordered_map<ObjectId, Ranges::iterator> rangeOf_;
    uint64_t largestSize_ = 0;
};

}  // namespace pcap
