#include <doctest/doctest.h>

#include <cstdint>
#include <cstring>
#include <random>
#include <set>

#include "capture/memory/host_memory.hpp"
#include "schema/api/shader_access.hpp"
#include "schema/base/bytes.hpp"
#include "shaders/access.comp.h"
#include "shaders/follows.comp.h"

using namespace pcap;
using namespace pcap::capture;

namespace {

// One allocation during capture, and the same one in a replay.
struct Twins {
    explicit Twins(size_t size, HostMemory::Traits traits = {.deviceIsCpu = true})
        : driver(size), replayed(size), memory(size, traits, pool) {
        memory.attach({memory.whole(), driver.data()});
        view = {memory.map(memory.whole()), size};
    }

    void push(Range range) {
        memory.push(RangeSet(range), [&](const HostMemory::Write& write) {
            recordedBytes += write.data.size();
            replacedEarlyBytes |= write.replacesEarlyBytes;
            for (size_t i = 0; i < write.data.size(); ++i) {
                if (write.mask.empty() || (std::to_integer<int>(write.mask[i / 8]) >> i % 8 & 1) != 0)
                    replayed[write.offset + i] = write.data[i];
            }
        });
    }

    void pull(Range range, bool isEarly = false) {
        Delivery delivery(isEarly);
        memory.pull({}, RangeSet(range), delivery);
        delivery.finish();
    }

    void deviceWrites(uint64_t offset, uint32_t captured, uint32_t inReplay) {
        memory.expectSomeWrites({offset, offset + 4});
        store(driver.data() + offset, captured);
        store(&replayed[offset], inReplay);
        pull({offset, offset + 4});
    }

    pcap::os::Mapping driver;
    std::span<std::byte> view;
    std::vector<std::byte> replayed;
    ShadowPool pool;
    HostMemory memory;
    size_t recordedBytes = 0;
    bool replacedEarlyBytes = false;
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

TEST_CASE("the changes of a page agree with a comparison of each byte") {
    constexpr uint64_t kPage = Shadow::kPage;
    constexpr uint64_t kUnit = PageBits::kUnit;
    std::mt19937 random(5);
    const auto anyPart = [&] { return Range{0, kPage}.part(random() % kPage, 1 + random() % kPage); };
    const std::vector<std::byte> before(kPage);
    for (int round = 0; round < 300; ++round) {
        std::vector<std::byte> now(kPage);
        for (int run = 0; run < round % 20; ++run) {
            const Range bytes = anyPart().part(0, random() % 2 == 0 ? 3 : 600);
            for (uint64_t at = bytes.begin; at < bytes.end; ++at)
                now[at] = static_cast<std::byte>(random() % 4);
        }
        const Range part = round % 2 == 0 ? Range{0, kPage} : anyPart();
        const PageChanges changes(now.data(), before.data(), part);

        RangeSet words;
        RangeSet units;
        for (uint64_t at = 0; at < kPage; ++at) {
            const bool differs = part.contains({at, at + 1}) && now[at] != before[at];
            const uint64_t word = at / kMaskedBytes * kMaskedBytes;
            REQUIRE((changes.maskOfWord(word) >> 8 * (at - word) & 0xFF) == (differs ? 0xFF : 0));
            if (!differs) continue;
            words.add({word, word + kMaskedBytes});
            units.add({kPage + at / kUnit * kUnit, kPage + at / kUnit * kUnit + kUnit});
        }
        std::vector<Range> runs;
        for (Range run = changes.nextRun(0); !run.empty(); run = changes.nextRun(run.end))
            runs.push_back(run);
        REQUIRE(std::ranges::equal(runs, words));

        PageBits bits;
        bits.add(kPage, changes);
        const Range removed = Range{0, 3 * kPage}.part(random() % (2 * kPage), random() % kPage);
        REQUIRE(bits.overlaps(removed) == units.overlaps(removed));
        REQUIRE(std::ranges::equal(bits.within(removed), units.within(removed)));
        bits.remove(removed);
        if (!removed.empty()) units.remove({removed.begin / kUnit * kUnit, roundUp(removed.end, kUnit)});
        REQUIRE(std::ranges::equal(bits.within({0, 3 * kPage}), units));
    }
}

TEST_CASE("a watch reports each written page, and never goes on to report many that are not") {
    constexpr uint64_t kPages = 256;
    const pcap::os::Mapping memory = pcap::os::Mapping::watchable(kPages * Shadow::kPage);
    const std::unique_ptr<PageWatch> watch = PageWatch::start(memory.bytes());
    // Before Linux 6.7 there is none, and all is compared.
    if (!watch) return;
    std::mt19937 random(6);
    RangeSet unreported;
    for (int round = 0; round < 500; ++round) {
        for (uint64_t count = random() % 8 == 0 ? 40 : random() % 3; count != 0; --count) {
            const uint64_t offset = random() % memory.bytes().size();
            memory.data()[offset] = std::byte{1};
            unreported.add({offset, offset + 1});
        }
        const Range range =
            Range{0, memory.bytes().size()}.part(random() % 2 * 100'000, random() % 2'000'000);
        RangeSet written;
        watch->collect(range, written);
        unreported.remove(written);
        REQUIRE_FALSE(unreported.overlaps(range));
        RangeSet again;
        watch->collect(range, again);
        REQUIRE(again.size() <= PageWatch::kFewBytes);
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
            REQUIRE(*shadow.at(probe) == expected[probe]);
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
        Twins twins(kSize, {.deviceIsCpu = true, .watchesPages = isWatched});
        std::vector<std::byte> expected(kSize);
        for (int step = 0; step < 1500; ++step) {
            // Writes crowd together, so that the two kinds meet within words and lines.
            const uint64_t offset = random() % 8 * (kSize / 8) + 4000 + random() % 200;
            const Range around = twins.memory.whole().part(offset - random() % 4000, 4004 + random() % kSize);
            if (random() % 3 == 0) {
                twins.push(around);
                const uint32_t mutated = random();
                twins.deviceWrites(offset / 4 * 4, random() | 0x01010101U, mutated);
                store(&expected[offset / 4 * 4], mutated);
            } else if (twins.view.data()[offset] != std::byte{0x80}) {
                expected[offset] = twins.view.data()[offset] = std::byte{0x80};
            }
            if (random() % 4 == 0) twins.memory.unmap();
            twins.memory.map(twins.memory.whole());
        }
        twins.push(twins.memory.whole());
        CHECK(twins.replayed == expected);
    }
}

TEST_CASE("bytes of the program and of the device interleave, whenever either is carried across") {
    constexpr uint64_t kSize = (256 << 10) + 3;
    std::mt19937 random(4);
    for (const HostMemory::Traits traits : {HostMemory::Traits{true, true, true},
                                            {true, false, true},
                                            {false, false, true},
                                            {false, false, false}}) {
        Twins twins(kSize, traits);
        const Range shared{kSize / 3, kSize};
        twins.memory.expectSomeWrites(shared);
        std::vector<std::byte> captured(kSize);
        std::vector<std::byte> mutated(kSize);
        const auto anyRange = [&] {
            return twins.memory.whole().part(random() % kSize, random() % (kSize / 2));
        };
        for (int step = 0; step < 300; ++step) {
            const uint64_t start = step % 50 == 0 ? kSize - 20 : random() % 6 * (kSize / 6) + random() % 100;
            for (uint64_t at = start; at < std::min(kSize, start + random() % 300); ++at) {
                captured[at] = mutated[at] = static_cast<std::byte>(random() % 4);
                if (at >= shared.begin && at * at % 7 < 2) {
                    twins.driver.data()[at] = captured[at];
                    twins.replayed[at] = mutated[at] = static_cast<std::byte>(random());
                } else {
                    twins.view[at] = captured[at];
                }
            }
            if (random() % 2 == 0) twins.push(anyRange());
            if (random() % 2 == 0) twins.pull(anyRange().within(shared), random() % 2 == 0);
        }
        twins.push(twins.memory.whole());
        twins.pull(shared);
        CHECK(std::ranges::equal(twins.view, captured));
        CHECK(std::ranges::equal(twins.driver.bytes(), captured));
        CHECK(twins.replayed == mutated);
        CHECK_FALSE(twins.replacedEarlyBytes);
    }
}

TEST_CASE("a write over what running work has written is told from one beside it") {
    Twins twins(4096);
    twins.memory.expectSomeWrites({0, 4096});
    twins.driver.data()[9] = std::byte{1};
    twins.pull({0, 4096}, true);
    twins.view[8] = std::byte{2};
    twins.push({0, 4096});
    CHECK_FALSE(twins.replacedEarlyBytes);
    twins.view[9] = std::byte{2};
    twins.push({0, 4096});
    CHECK(twins.replacedEarlyBytes);
}

TEST_CASE("a word that changed alone arrives after all others") {
    Twins twins(4096);
    twins.memory.expectSomeWrites({0, 4096});
    twins.driver.data()[0] = std::byte{1};
    std::fill_n(twins.driver.data() + 64, 512, std::byte{7});
    Delivery delivery(true);
    twins.memory.pull({}, RangeSet({0, 4096}), delivery);
    CHECK(delivery.foundMore());
    CHECK(twins.view[100] == std::byte{7});
    CHECK(twins.view[0] == std::byte{0});
    twins.memory.pull({}, RangeSet({0, 4096}), delivery);
    CHECK_FALSE(delivery.foundMore());
    delivery.finish();
    CHECK(std::ranges::equal(twins.view, twins.driver.bytes()));
}

TEST_CASE("hashes spare the pages that are as expected, but not one that the device has put back") {
    constexpr uint64_t kPage = Shadow::kPage;
    Twins twins(3 * kPage, {.isCached = false});
    twins.memory.expectSomeWrites(twins.memory.whole());
    const auto suspects = [&] {
        std::vector<PageHash> hashes;
        for (uint64_t page = 0; page < 3; ++page)
            hashes.push_back(hashOfPage(twins.driver.data() + page * kPage));
        return twins.memory.withoutUnchanged(RangeSet(twins.memory.whole()), {0, hashes}).hull();
    };
    CHECK(suspects().empty());
    twins.view[kPage] = std::byte{1};
    twins.push(twins.memory.whole());
    twins.driver.data()[kPage] = std::byte{0};
    CHECK(suspects() == Range{kPage, 2 * kPage});
    twins.pull(twins.memory.whole());
    CHECK(suspects().empty());
}

TEST_CASE("a long upload leaves the device's words in its gaps, and its end is found to the word") {
    constexpr uint64_t kUpload = 200'004;
    Twins twins(1 << 20);
    std::fill_n(twins.view.data(), kUpload, std::byte{1});
    twins.push(twins.memory.whole());
    CHECK(twins.recordedBytes == kUpload);

    const Range gap{100'000, 101'000};
    twins.deviceWrites(gap.begin + 500, 7, 9);
    std::fill_n(twins.view.data(), gap.begin, std::byte{2});
    std::fill_n(twins.view.data() + gap.end, kUpload - gap.end, std::byte{2});
    twins.push(twins.memory.whole());
    CHECK(load<uint32_t>(&twins.replayed[gap.begin + 500]) == 9);
    store(&twins.replayed[gap.begin + 500], uint32_t{7});
    CHECK(std::ranges::equal(twins.replayed, twins.view));
}

TEST_CASE("a counter that the program resets is reset whole, and a patched byte is patched alone") {
    Twins twins(4096);
    twins.deviceWrites(0, 0x00000500, 0x12345678);
    twins.deviceWrites(4, 0xAABBCCDD, 0x12345678);
    twins.deviceWrites(8, 0, 0x12345678);
    store(twins.view.data(), uint32_t{0});
    twins.view.data()[4] = std::byte{0x01};
    twins.push({0, 4096});
    CHECK(load<uint32_t>(&twins.replayed[0]) == 0);
    CHECK(load<uint32_t>(&twins.replayed[4]) == 0x12345601);
    CHECK(load<uint32_t>(&twins.replayed[8]) == 0x12345678);
}

TEST_CASE("what the device wrote while the memory was unmapped is not the program's") {
    Twins twins(4096);
    twins.memory.unmap();
    twins.push({0, 4096});
    twins.deviceWrites(16, 7, 9);
    twins.memory.map({0, 4096});
    twins.push({0, 4096});
    CHECK(twins.recordedBytes == 0);
}

TEST_CASE("where an opaque image was, even zeros are recorded") {
    Twins twins(4096);
    twins.memory.addOpaque(1, {0, 1024});
    twins.replayed[100] = std::byte{9};
    CHECK(twins.memory.withoutOpaque({0, 4096}).hull() == Range{1024, 4096});
    twins.memory.removeOpaque(1, {0, 1024});
    twins.push({0, 2048});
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
