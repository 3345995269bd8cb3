#include "replay/player/addresses/address_table.hpp"

#include <fmt/format.h>

#include <atomic>
#include <bit>
#include <cstring>

#include "replay/player/failure.hpp"
#include "schema/base/arithmetic.hpp"

namespace pcap::player {
namespace {

namespace table = shader::address_table;

constexpr size_t kCellsInEntry = sizeof(table::Entry) / sizeof(uint64_t);

// With the cell before it.
constexpr size_t cellsOfList(size_t entries) {
    return roundUp(std::bit_ceil(entries) * kCellsInEntry + 1, table::kListAlignment);
}

size_t cellsOf(const ShiftList::Update& update) {
    return (update.base ? cellsOfList(update.base->size()) : 0) + cellsOfList(update.recent.size());
}

// Going round costs a wait for the device, so there is room for several versions of the lists.
uint64_t tableSizeFor(size_t mostRanges) {
    constexpr size_t kVersions = 8;
    constexpr size_t kFewestRanges = 4096;
    return sizeof(uint64_t) * (table::kFirstFree + kVersions * cellsOfList(mostRanges + kFewestRanges));
}

}  // namespace

AddressTable::AddressTable(const Device& device, size_t mostRanges)
    : device_(device),
      cells_(BufferPool(device, 0, BufferPool::Access::Mapped).take(tableSizeFor(mostRanges))) {}

std::span<uint64_t> AddressTable::cells() const {
    return {reinterpret_cast<uint64_t*>(cells_.bytes().data()), cells_.size() / sizeof(uint64_t)};
}

void AddressTable::publish(ShiftList& buffers, ShiftList& structures) {
    if (!buffers.hasChanged() && !structures.hasChanged()) return;
    std::array updates{buffers.takeUpdate(false), structures.takeUpdate(false)};
    const auto fit = [&] { return next_ + cellsOf(updates[0]) + cellsOf(updates[1]) <= cells().size(); };
    if (!fit()) {
        device_.drain();
        next_ = table::kFirstFree;
        updates = {buffers.takeUpdate(true), structures.takeUpdate(true)};
    }
    if (!fit()) refuse("has more addresses than pcap has made room for");
    for (size_t half = 0; half < updates.size(); ++half) write(half, updates[half]);
}

uint32_t AddressTable::append(const ShiftList::Entries& list) {
    std::memcpy(&cells()[next_], list.data(), std::span(list).size_bytes());
    return static_cast<uint32_t>(std::exchange(next_, next_ + cellsOfList(list.size())) +
                                 std::countr_zero(list.size()));
}

void AddressTable::storeRoot(size_t cell, size_t half, uint32_t root) const {
    std::atomic_ref(reinterpret_cast<uint32_t*>(&cells()[cell])[half]).store(root);
}

void AddressTable::write(size_t half, const ShiftList::Update& update) {
    if (update.base) bases_[half] = next_;
    const uint32_t root = update.base ? append(*update.base) : 0;
    storeRoot(bases_[half] - 1, 0, append(update.recent));
    if (update.base) storeRoot(table::kRoots, half, root);
    for (const size_t entry : update.emptied)
        std::atomic_ref(cells()[bases_[half] + entry * kCellsInEntry + 2]).store(0);
}

void AddressTable::requireNoStray() const {
    const auto kind = static_cast<table::Stray>(std::atomic_ref(cells()[table::kStrayKind]).load());
    if (kind == table::Stray::None) return;
    if (kind == table::Stray::LongBindingTable)
        throw Error("an indirect trace of rays has a binding table too long for pcap to copy",
                    ExitCode::Unsupported);
    const uint64_t address = cells()[table::kStrayAddress];
    throw Error(
        kind == table::Stray::Structure
            ? fmt::format("the trace's work uses the address {:#x}, which is no acceleration structure's",
                          address)
        : kind == table::Stray::GroupHandle
            ? "the trace's work has a ray generation record with the handle of no group of its pipeline"
            : fmt::format("the trace's work follows the address {:#x}, which lies in no buffer", address),
        Cause::StrayAddress);
}

}  // namespace pcap::player
