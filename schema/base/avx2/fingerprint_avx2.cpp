#include "schema/base/avx2/fingerprint_avx2.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace pcap::avx2 {

uint64_t fingerprint(const void* bytes, size_t size) {
    return XXH3_64bits(bytes, size);
}

ContentKey contentKey(const void* bytes, size_t size) {
    const XXH128_hash_t hash = XXH3_128bits(bytes, size);
    return {hash.low64, hash.high64};
}

}  // namespace pcap::avx2
