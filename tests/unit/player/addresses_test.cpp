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

TEST_CASE("a list has every address of every live range, and no other") {
    for (uint32_t seed = 0; seed < 200; ++seed) {
        std::mt19937_64 random(seed);
        const uint64_t unit = seed % 2 == 0 ? 16 : uint64_t{1} << 29;
        ShiftList list;
        std::map<ObjectId, ShiftedRange> live;
        for (int change = 0; change < 30; ++change) {
            const auto id = static_cast<ObjectId>(random() % 12);
            const uint64_t begin = (1 + random() % 100) * unit;
            list.set(id, live[id] = {begin, begin + (1 + random() % 20) * unit, random() % 3});
            if (random() % 4 != 0) continue;
            list.remove(id);
            live.erase(id);
        }
        const std::vector<Entry> flat = list.flatten();
        CHECK(std::has_single_bit(flat.size()));
        CHECK(std::ranges::all_of(flat, [](const Entry& entry) { return entry.size <= UINT32_MAX; }));
        for (uint64_t address = 0; address < 125 * unit; address += address % unit == 0 ? unit - 1 : 1) {
            std::set<uint64_t> shifts;
            for (const auto& [id, range] : live) {
                if (range.begin <= address && address < range.end) shifts.insert(range.shift);
            }
            const std::optional<uint64_t> shift = shiftIn(flat, address);
            CHECK((shift ? shifts.contains(*shift) : shifts.empty()));
        }
    }
}

TEST_CASE("a list changes only when a range does") {
    ShiftList list(true);
    list.set(1, {0x1000, 0x2000, 5});
    list.set(2, {0x2000, 0x3000, 5});
    CHECK(list.flatten() == std::vector<Entry>{{0, 0, 1}, {0x1000, 5, 0x2000}});
    list.set(1, {0x1000, 0x2000, 5});
    list.remove(3);
    CHECK_FALSE(list.hasChanged());
    list.remove(2);
    CHECK(list.hasChanged());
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
