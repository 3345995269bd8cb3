#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "schema/base/range_set.hpp"

namespace pcap {

// A set of frames, draws or outputs, as users spell it: `3`, `3-7`, `3,9-`.
class NumberSet {
public:
    static NumberSet all() { return parse("0-"); }
    static NumberSet parse(std::string_view text);

    bool contains(uint64_t number) const { return overlaps(number, number); }
    bool overlaps(uint64_t first, uint64_t last) const;
    uint64_t first() const;
    uint64_t last() const;  // UINT64_MAX for an open end
    // An open end stops before `end`.
    RangeSet ranges(uint64_t end) const;
    const std::string& text() const { return text_; }

private:
    struct Span {
        uint64_t first;
        uint64_t last;
    };

    NumberSet() = default;

    std::vector<Span> spans_;   // as they were written
    std::vector<Span> merged_;  // sorted, with no overlaps
    std::string text_;
};

}  // namespace pcap
