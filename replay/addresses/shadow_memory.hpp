// What the host and transfers put in device memory, and which call brought each word there.
#pragma once

#include <array>
#include <map>
#include <span>

#include "replay/player/addresses/address_plan.hpp"

namespace pcap::addresses {

using player::MemoryPlace;

struct Origin {
    enum class Kind : uint8_t {
        Host,     // written in place
        Staged,   // written by the host to `place`, and copied from there by submission `call`
        Command,  // at `place.offset` in the data of `call`
        Filled,   // by a fill of many words
        Shader,   // a shader may have copied something there that looks like an address
    };

    Kind kind = Kind::Host;
    uint64_t call = 0;
    MemoryPlace place;
};

// Every range must lie in a buffer or a memory of the trace.
class ShadowMemory {
public:
    void write(MemoryPlace to, std::span<const std::byte> bytes, const Origin& origin);
    void copy(MemoryPlace from, MemoryPlace to, uint64_t size, uint64_t submission);
    void clear(MemoryPlace place, uint64_t size);
    void setOrigin(MemoryPlace place, uint64_t size, const Origin& origin);

    void read(MemoryPlace from, std::span<std::byte> bytes) const;
    Origin originAt(MemoryPlace place) const;

private:
    static constexpr uint64_t kPageSize = 4096;
    using Page = std::array<std::byte, kPageSize>;

    struct Span {
        uint64_t size;
        Origin origin;
    };

    void store(MemoryPlace to, std::span<const std::byte> bytes);
    void splitAt(MemoryPlace place);

    static MemoryPlace pageOf(MemoryPlace place) {
        return {place.memory, place.offset / kPageSize * kPageSize};
    }

    std::map<MemoryPlace, Page> pages_;  // the rest is zeros
    std::map<MemoryPlace, Span> spans_;  // the rest is the host's
};

}  // namespace pcap::addresses
