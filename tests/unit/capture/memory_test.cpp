#include <doctest/doctest.h>

#include <cstdint>
#include <cstring>
#include <random>
#include <set>

#include "capture/memory/host_memory.hpp"
#include "schema/base/bytes.hpp"
#include "schema/api/shader_access.hpp"
#include "shaders/access.comp.h"
#include "shaders/follows.comp.h"

using namespace pcap;
using namespace pcap::capture;

namespace {

// One allocation during capture, and the same one in a replay.
struct Twins {
    explicit Twins(size_t size, bool isWatched = false)
        : live(size),
          replayed(size),
          memory(live.bytes(), isWatched ? PageWatch::start(live.bytes()) : nullptr, true, pool) {
        memory.map(memory.whole());
    }

    void collect(Range range) {
        memory.collect(RangeSet(range), [&](uint64_t offset, auto data, auto mask) {
            recordedBytes += data.size();
            for (size_t i = 0; i < data.size(); ++i) {
                if (mask.empty() || (std::to_integer<int>(mask[i / 8]) >> i % 8 & 1) != 0)
                    replayed[offset + i] = data[i];
            }
        });
    }

    void deviceWrites(uint64_t offset, uint32_t captured, uint32_t inReplay) {
        store(live.data() + offset, captured);
        store(&replayed[offset], inReplay);
        memory.adopt(RangeSet({offset, offset + 4}));
    }

    os::Mapping live;
    std::vector<std::byte> replayed;
    ShadowPool pool;
    HostMemory memory;
    size_t recordedBytes = 0;
};

}  // namespace

TEST_CASE("a range set agrees with a set of bytes") {
    std::mt19937 random(1);
    RangeSet set;
    std::vector<bool> bytes(80);
    for (int step = 0; step < 2000; ++step) {
        const Range range = Range{0, bytes.size()}.part(random() % 80, random() % 12);
        bool overlaps = false;
        for (uint64_t i = range.begin; i < range.end; ++i) overlaps |= bytes[i];
        REQUIRE(set.overlaps(range) == overlaps);
        REQUIRE(set.within(range).empty() == !overlaps);

        const bool adds = random() % 2 == 0;
        adds ? set.add(range) : set.remove(RangeSet(range));
        for (uint64_t i = range.begin; i < range.end; ++i) bytes[i] = adds;
        std::vector<bool> held(bytes.size());
        for (const Range each : set) {
            REQUIRE((each.begin == 0 || !held[each.begin - 1]));
            for (uint64_t i = each.begin; i < each.end; ++i) held[i] = true;
        }
        REQUIRE(held == bytes);
    }
}

TEST_CASE("a shadow starts as zeros, whatever the one before it held") {
    constexpr uint64_t kSize = 5 * Shadow::kPage + 100;
    std::mt19937 random(3);
    ShadowPool pool;
    std::set<const std::byte*> places;
    for (int round = 0; round < 200; ++round) {
        Shadow shadow(pool, kSize);
        std::vector<std::byte> expected(kSize);
        for (int step = 0; step < 3; ++step) {
            const Range range = Range{0, kSize}.part(random() % kSize, 1 + random() % (3 * Shadow::kPage));
            const std::span bytes = std::span(expected).subspan(range.begin, range.size());
            std::ranges::fill(bytes, static_cast<std::byte>(1 + step + round));
            REQUIRE_FALSE(shadow.equals(0, expected));
            shadow.assign(range.begin, bytes);
            REQUIRE(shadow.equals(0, expected));
            const uint64_t probe = random() % kSize;
            REQUIRE(shadow.at(probe) == expected[probe]);
        }
        const std::span<const std::byte> all = shadow.open({0, kSize});
        REQUIRE(std::memcmp(all.data(), expected.data(), kSize) == 0);
        places.insert(all.data());
    }
    CHECK(places.size() == 1);
}

TEST_CASE("a replay gets all of the program's writes and none of the device's") {
    for (const bool isWatched : {false, true}) {
        constexpr uint64_t kSize = 256 << 10;
        std::mt19937 random(2);
        Twins twins(kSize, isWatched);
        std::vector<std::byte> expected(kSize);
        for (int step = 0; step < 1500; ++step) {
            // Writes crowd together, so that the two kinds meet within words and lines.
            const uint64_t offset = random() % 8 * (kSize / 8) + 4000 + random() % 200;
            const Range around = twins.memory.whole().part(offset - random() % 4000, 4004 + random() % kSize);
            if (random() % 3 == 0) {
                twins.collect(around);
                const uint32_t mutated = random();
                twins.deviceWrites(offset / 4 * 4, random() | 0x01010101U, mutated);
                store(&expected[offset / 4 * 4], mutated);
            } else if (twins.live.data()[offset] != std::byte{0x80}) {
                expected[offset] = twins.live.data()[offset] = std::byte{0x80};
            }
            if (random() % 4 == 0) twins.memory.unmap();
            twins.memory.map(twins.memory.whole());
        }
        twins.collect(twins.memory.whole());
        CHECK(twins.replayed == expected);
    }
}

TEST_CASE("a long upload leaves the device's words in its gaps, and its end is found to the word") {
    constexpr uint64_t kUpload = 200'004;
    Twins twins(1 << 20);
    std::fill_n(twins.live.data(), kUpload, std::byte{1});
    twins.collect(twins.memory.whole());
    CHECK(twins.recordedBytes == kUpload);

    const Range gap{100'000, 101'000};
    twins.deviceWrites(gap.begin + 500, 7, 9);
    std::fill_n(twins.live.data(), gap.begin, std::byte{2});
    std::fill_n(twins.live.data() + gap.end, kUpload - gap.end, std::byte{2});
    twins.collect(twins.memory.whole());
    CHECK(load<uint32_t>(&twins.replayed[gap.begin + 500]) == 9);
    store(&twins.replayed[gap.begin + 500], uint32_t{7});
    CHECK(std::ranges::equal(twins.replayed, twins.live.bytes()));
}

TEST_CASE("a counter that the program resets is reset whole, and a patched byte is patched alone") {
    Twins twins(4096);
    twins.deviceWrites(0, 0x00000500, 0x12345678);
    twins.deviceWrites(4, 0xAABBCCDD, 0x12345678);
    twins.deviceWrites(8, 0, 0x12345678);
    store(twins.live.data(), uint32_t{0});
    twins.live.data()[4] = std::byte{0x01};
    twins.collect({0, 4096});
    CHECK(load<uint32_t>(&twins.replayed[0]) == 0);
    CHECK(load<uint32_t>(&twins.replayed[4]) == 0x12345601);
    CHECK(load<uint32_t>(&twins.replayed[8]) == 0x12345678);
}

TEST_CASE("what the device wrote while the memory was unmapped is not the program's") {
    Twins twins(4096);
    twins.memory.unmap();
    twins.collect({0, 4096});
    twins.deviceWrites(16, 7, 9);
    twins.memory.map({0, 4096});
    twins.collect({0, 4096});
    CHECK(twins.recordedBytes == 0);
}

TEST_CASE("where an opaque image was, even zeros are recorded") {
    Twins twins(4096);
    twins.memory.addOpaque({0, 1024});
    twins.replayed[100] = std::byte{9};
    CHECK(twins.memory.withoutOpaque({0, 4096}).hull() == Range{1024, 4096});
    twins.memory.removeOpaque({0, 1024});
    twins.collect({0, 2048});
    CHECK(twins.replayed[100] == std::byte{0});
    CHECK(twins.recordedBytes == 1024);
}

TEST_CASE("a shader writes the bindings that it stores to, whatever their qualifiers") {
    const ShaderAccess access = scanShader(access_comp);
    CHECK(access.writtenBindings == std::vector<uint32_t>{1, 2, 4, 5});
    CHECK_FALSE(access.writesEveryBinding);
    CHECK_FALSE(access.followsAddresses);

    const ShaderAccess follows = scanShader(follows_comp);
    CHECK(follows.writtenBindings == std::vector<uint32_t>{7});
    CHECK(follows.followsAddresses);
    CHECK_FALSE(follows.writesThroughAddresses);

    CHECK(scanShader(std::span(access_comp).first(8)).writesEveryBinding);
}

TEST_CASE("an instruction from a later SPIR-V may write whatever it is given") {
    constexpr uint32_t kOpStore = 62;
    std::vector<uint32_t> code(std::begin(access_comp), std::end(access_comp));
    for (size_t at = 5; at < code.size(); at += code[at] >> 16U) {
        if ((code[at] & UINT16_MAX) == kOpStore) code[at] += 60000;
    }
    CHECK(scanShader(code).writtenBindings == scanShader(access_comp).writtenBindings);
}
