#include "schema/fingerprint.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace pcap {

uint64_t fingerprint(std::span<const std::byte> bytes) {
    return XXH3_64bits(bytes.data(), bytes.size());
}

ContentKey contentKey(std::span<const std::byte> bytes) {
    const XXH128_hash_t hash = XXH3_128bits(bytes.data(), bytes.size());
    return {hash.low64, hash.high64};
}

}  // namespace pcap
