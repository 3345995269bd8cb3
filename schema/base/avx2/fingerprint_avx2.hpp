// The hashes of fingerprint.hpp, twice as fast, for a processor that has AVX2.
#pragma once

#include "schema/base/fingerprint.hpp"

namespace pcap::avx2 {

// No std::span here: the linker might give this file's copy of an inline function to the whole program.
uint64_t fingerprint(const void* bytes, size_t size);
ContentKey contentKey(const void* bytes, size_t size);

}  // namespace pcap::avx2
