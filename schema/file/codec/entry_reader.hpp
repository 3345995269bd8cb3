// Entries that stand alone, with no blobs: the compact form in which a process keeps calls for later. They
// must be its own.
#pragma once

#include <span>
#include <vector>

#include "schema/api/call.hpp"
#include "schema/base/arena.hpp"
#include "schema/base/bytes.hpp"
#include "schema/file/codec/encoder.hpp"
#include "schema/file/codec/entries.hpp"

namespace pcap {

using Entry = std::span<const std::byte>;

// The first of these entries.
Entry firstEntry(std::span<const std::byte> entries);

inline CommandId commandOf(Entry entry) {
    return static_cast<CommandId>(load<EntryTag>(entry.data()) & ~kUnreturnedFlag);
}

template <class Visit>
void forEachEntry(std::span<const std::byte> entries, const Visit& visit) {
    while (!entries.empty()) {
        const Entry entry = firstEntry(entries);
        visit(entry);
        entries = entries.subspan(entry.size());
    }
}

// All of the call is in the arena, and may be changed with writable().
Call decodeEntry(Entry entry, Arena& arena);

// For a call whose handles are ids. It is valid until the encoder makes the next.
Entry entryOf(const Call& call, Encoder& encoder);

}  // namespace pcap
