// Makes a shader look up each captured address at the moment that it uses it. The addresses themselves stay
// as they were, wherever they travel.
#pragma once

#include <optional>

#include "replay/shader/code.hpp"

namespace pcap::shader {

// The table is an array of 64-bit cells. These are their indices; replay/player/addresses/patch.comp has them
// too.
namespace address_table {

// Each half has the index of a list: first that of buffers, then that of acceleration structures. Its lowest
// bits have the base-2 logarithm of the list's length instead, so that one store puts a new list in place.
// An address that is not in a list may be in its list of recent changes, whose root is in the cell before it.
constexpr uint32_t kRoots = 0;
constexpr uint32_t kListAlignment = 32;
// A shader that finds an address in no list stores it here, and then a Stray.
constexpr uint32_t kStrayAddress = 1;
constexpr uint32_t kStrayKind = 2;
// The access then goes to these cells, where it does no harm.
constexpr uint32_t kSink = 512;
constexpr uint32_t kFirstFree = 64 << 10;

// A list's entries are sorted and do not overlap, and the first begins at 0.
struct Entry {
    uint64_t begin = 0;
    uint64_t shift = 0;  // what to add to a captured address
    uint64_t size = 0;   // below 4 GiB, which spares each look-up a load

    bool operator==(const Entry&) const = default;
};

enum class Stray : uint32_t { None, Buffer, Structure, GroupHandle, LongBindingTable };

}  // namespace address_table

// `table` is the device address of the table. Nothing if the shader uses no address, and an Error if its uses
// cannot all be found.
std::optional<Code> translateAddresses(std::span<const uint32_t> code, uint64_t table);

// Both take any words.
bool mayUseAddresses(std::span<const uint32_t> code);
bool convertsToStructures(std::span<const uint32_t> code);

}  // namespace pcap::shader
