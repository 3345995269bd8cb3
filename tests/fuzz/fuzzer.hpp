// What every target shares: libFuzzer's interface, and how a target fails.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <span>
#include <string>

#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

extern "C" {
int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size);
__attribute__((visibility("default"))) size_t LLVMFuzzerCustomMutator(uint8_t* data, size_t size,
                                                                      size_t maxSize, unsigned seed);
size_t LLVMFuzzerMutate(uint8_t* data, size_t size, size_t maxSize);
}

namespace pcap::fuzz {

using Random = std::mt19937_64;

inline void require(bool holds, const std::string& claim) {
    if (holds) return;
    std::fprintf(stderr, "fuzz: this does not hold: %s\n", printable(claim).c_str());
    std::abort();
}

// Gives the text of the Error that `work` refuses its input with, if any. Any other exception is a fault.
template <class Work>
std::string refusalOf(const Work& work) {
    try {
        work();
        return "";
    } catch (const Error& error) {
        std::string text = error.what();
        require(text.find_first_of("\x1b\r\a\b") == std::string::npos, "a message is safe to print: " + text);
        return text;
    }
}

// Changes a few bytes in place, so that the offsets of FlatBuffers still lead somewhere.
inline void mutateInPlace(std::span<std::byte> bytes, uint64_t place) {
    if (bytes.empty()) return;
    const std::span<std::byte> rest = bytes.subspan(place % bytes.size() / 4 * 4);
    const size_t size = std::min<size_t>(rest.size(), 8);
    LLVMFuzzerMutate(reinterpret_cast<uint8_t*>(rest.data()), size, size);
}

}  // namespace pcap::fuzz
