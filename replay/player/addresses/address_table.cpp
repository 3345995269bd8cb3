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

constexpr size_t cellsOfList(size_t ranges) {
    return roundUp(std::bit_ceil(ranges) * sizeof(table::Entry) / sizeof(uint64_t), table::kListAlignment);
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
    const std::array lists{buffers.flatten(), structures.flatten()};
    const size_t count = cellsOfList(lists[0].size()) + cellsOfList(lists[1].size());
    if (next_ + count > cells().size()) {
        device_.drain();
        next_ = table::kFirstFree;
    }
    if (next_ + count > cells().size()) refuse("has more addresses than pcap has made room for");
    for (size_t root = 0; root < lists.size(); ++root) write(root, lists[root]);
}

void AddressTable::write(size_t root, const std::vector<table::Entry>& list) {
    std::memcpy(&cells()[next_], list.data(), std::span(list).size_bytes());
    std::atomic_ref(reinterpret_cast<uint32_t*>(&cells()[table::kRoots])[root])
        .store(static_cast<uint32_t>(next_ + std::countr_zero(list.size())));
    next_ += cellsOfList(list.size());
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
