// The quick ways to a hash or a seal give what their definitions do.
#include <doctest/doctest.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <random>
#include <vector>

#include "schema/base/fingerprint.hpp"
#include "schema/file/seal.hpp"

namespace {

// Of each small size and some large ones, and at each alignment.
template <class Check>
void forManySpans(const Check& check) {
    std::mt19937 random(7);
    std::vector<std::byte> noise(size_t{1} << 20);
    std::ranges::generate(noise, [&] { return static_cast<std::byte>(random()); });
    for (size_t size = 0; size < noise.size() - 64; size += size < 1100 ? 1 : size / 3)
        check(std::span<const std::byte>(noise).subspan(random() % 64, size));
}

}  // namespace

TEST_CASE("fingerprints and content keys are XXH3 on any processor") {
    forManySpans([](std::span<const std::byte> bytes) {
        const XXH128_hash_t wide = XXH3_128bits(bytes.data(), bytes.size());
        REQUIRE(pcap::fingerprint(bytes) == XXH3_64bits(bytes.data(), bytes.size()));
        REQUIRE(pcap::contentKey(bytes) == pcap::ContentKey{wide.low64, wide.high64});
    });
}

TEST_CASE("a seal holds the sums that the format states") {
    forManySpans([](std::span<const std::byte> bytes) {
        uint64_t sum = 0;
        uint64_t sumOfSums = 0;
        for (size_t at = 0; at < bytes.size(); ++at) {
            sum += std::to_integer<uint64_t>(bytes[at]) << at % 4 * 8;
            if (at % 4 == 3 || at + 1 == bytes.size()) sumOfSums += sum;
        }
        const pcap::Seal seal = pcap::Seal::of(bytes);
        REQUIRE(seal.sum == sum);
        REQUIRE(seal.sumOfSums == sumOfSums);
    });
}
