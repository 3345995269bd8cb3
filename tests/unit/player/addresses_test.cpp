#include <doctest/doctest.h>

#include <bit>
#include <random>

#include "replay/player/addresses/host_space.hpp"
#include "replay/player/addresses/shift_list.hpp"

namespace pcap::player {
namespace {

using shader::address_table::Entry;

std::optional<uint64_t> shiftIn(const std::vector<Entry>& list, uint64_t address) {
    const Entry& entry = *std::prev(std::ranges::upper_bound(list, address, {}, &Entry::begin));
    return address - entry.begin < entry.size ? std::optional(entry.shift) : std::nullopt;
}

// The two lists, as the table holds them.
struct Published {
    // Returns the entries that were written.
    size_t update(ShiftList& list) {
        const ShiftList::Update update = list.takeUpdate(false);
        base = update.base.value_or(base);
        recent = update.recent;
        for (const size_t entry : update.emptied) base.at(entry).size = 0;
        CHECK((std::has_single_bit(base.size()) && std::has_single_bit(recent.size())));
        return (update.base ? base.size() : 0) + recent.size();
    }

    std::optional<uint64_t> shiftAt(uint64_t address) const {
        const std::optional<uint64_t> shift = shiftIn(base, address);
        return shift ? shift : shiftIn(recent, address);
    }

    std::vector<Entry> base;
    std::vector<Entry> recent;
};

TEST_CASE("the lists have every address of every live range, and no other") {
    constexpr uint64_t kPlaces = 3000;
    for (uint32_t seed = 0; seed < 6; ++seed) {
        std::mt19937_64 random(seed);
        const uint64_t unit = seed % 2 == 0 ? 16 : uint64_t{1} << 30;
        ShiftList list;
        Published published;
        std::map<ObjectId, ShiftedRange> live;
        for (int round = 0; round < 40; ++round) {
            for (int change = 0; change < (round == 0 ? 400 : 4); ++change) {
                const auto id = static_cast<ObjectId>(random() % 300);
                const uint64_t begin = (1 + random() % kPlaces) * unit;
                list.set(id, live[id] = {begin, begin + (1 + random() % 9) * unit, random() % 3});
                if (random() % 4 != 0) continue;
                list.remove(id);
                live.erase(id);
            }
            published.update(list);
            std::map<uint64_t, std::set<uint64_t>> shifts;
            for (const auto& [id, range] : live) {
                for (uint64_t place = range.begin / unit; place < range.end / unit; ++place)
                    shifts[place].insert(range.shift);
            }
            size_t wrong = 0;
            for (uint64_t address = 0; address < (kPlaces + 12) * unit;
                 address += address % unit == 0 ? unit - 1 : 1) {
                const std::optional<uint64_t> shift = published.shiftAt(address);
                const auto right = shifts.find(address / unit);
                wrong += (right == shifts.end() ? !shift : shift && right->second.contains(*shift)) ? 0 : 1;
            }
            CHECK(wrong == 0);
        }
    }
}

TEST_CASE("a change costs far less than the list, also inside a buffer that holds all others") {
    for (const bool hasWhole : {false, true}) {
        constexpr ObjectId kCount = 4000;
        ShiftList list;
        Published published;
        const auto add = [&](ObjectId id) { list.set(id, {id * 256U, id * 256U + 256, 5}); };
        if (hasWhole) list.set(0, {1, uint64_t{2} * kCount * 256, 5});
        for (ObjectId id = 1; id <= kCount; ++id) add(id);
        published.update(list);
        size_t written = 0;
        for (ObjectId id = 1; id <= 500; ++id) {
            list.remove(id);
            add(kCount + id);
            written += published.update(list);
        }
        CHECK(written < 500 * kCount / 20);
        CHECK(published.shiftAt(256).has_value() == hasWhole);
    }
}

TEST_CASE("the newest structure at an address counts") {
    ShiftList list(true);
    Published published;
    for (ObjectId id = 1; id <= 100; ++id) list.set(id, {id * 256U, id * 256U + 1, 1});
    published.update(list);
    list.set(200, {256, 257, 2});
    published.update(list);
    CHECK(published.shiftAt(256) == 2);
    CHECK(published.shiftAt(0) == 0);
    list.set(200, {256, 257, 2});
    CHECK_FALSE(list.hasChanged());
}

// Some addresses that are free at this moment.
Range freeAddresses() {
    const os::Mapping probe(size_t{4} << 20);
    const uint64_t begin = reinterpret_cast<uintptr_t>(probe.data()) + (1 << 20) + 64;
    return {begin, begin + 20'000};
}

TEST_CASE("a trace's addresses never replace memory of the process") {
    std::vector<int> own(100'000, 7);
    const auto begin = reinterpret_cast<uintptr_t>(own.data());
    CHECK(HostSpace::reserve({{1, freeAddresses()}, {2, {begin, begin + 100}}}) == nullptr);
    CHECK(std::ranges::count(own, 7) == 100'000);
    CHECK_FALSE(HostSpace::isPossible({0x1000, 0x2000}));
    CHECK_FALSE(HostSpace::isPossible({UINT64_MAX - 0x1000, 0x2000}));
}

TEST_CASE("allocations that share a page keep their own bytes, and start as zeros") {
    const Range first = freeAddresses();
    const Range second{first.end, first.end + 100};
    const std::shared_ptr<HostSpace> space = HostSpace::reserve({{1, first}, {2, second}});
    REQUIRE(space != nullptr);
    const auto bytesAt = [](Range range) {
        return std::span(reinterpret_cast<uint8_t*>(range.begin), range.size());
    };
    std::optional<HostPages> one = space->claim(first);
    const std::optional<HostPages> other = space->claim(second);
    REQUIRE((one && other));
    CHECK(reinterpret_cast<uintptr_t>(one->first.get()) + one->lead == first.begin);
    CHECK_FALSE(space->claim({first.end - 1, first.end}));

    std::ranges::fill(bytesAt({first.begin, second.end}), 1);
    one.reset();
    one = space->claim(first);
    CHECK(std::ranges::count(bytesAt(first), 0) == 20'000);
    CHECK(std::ranges::count(bytesAt(second), 1) == 100);
}

}  // namespace
}  // namespace pcap::player
