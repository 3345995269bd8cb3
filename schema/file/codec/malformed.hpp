#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>

namespace pcap {

// What is wrong inside a chunk. The reader adds where.
class Malformed : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

// It goes past one of limits.hpp.
class PastLimit : public Malformed {
public:
    PastLimit(const std::string& things, uint64_t limit)
        : Malformed("it has more than pcap's limit of " + std::to_string(limit) + " " + things) {}
};

}  // namespace pcap
