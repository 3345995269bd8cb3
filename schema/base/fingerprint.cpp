#include "schema/base/fingerprint.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "schema/base/avx2/fingerprint_avx2.hpp"

namespace pcap {

uint64_t fingerprint(std::span<const std::byte> bytes) {
#ifdef PCAP_HAS_AVX2_HASHES
    if (__builtin_cpu_supports("avx2")) return avx2::fingerprint(bytes.data(), bytes.size());
#endif
    return XXH3_64bits(bytes.data(), bytes.size());
}

ContentKey contentKey(std::span<const std::byte> bytes) {
#ifdef PCAP_HAS_AVX2_HASHES
    if (__builtin_cpu_supports("avx2")) return avx2::contentKey(bytes.data(), bytes.size());
#endif
    const XXH128_hash_t hash = XXH3_128bits(bytes.data(), bytes.size());
    return {hash.low64, hash.high64};
}

}  // namespace pcap
