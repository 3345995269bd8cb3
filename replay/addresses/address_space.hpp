// The buffers, acceleration structures and shader groups of a trace, and the words that refer to them.
#pragma once

#include <optional>
#include <unordered_map>

#include "replay/addresses/shadow_memory.hpp"
#include "schema/api/address_map.hpp"

namespace pcap::addresses {

using player::Referent;

// A position in a buffer. It may lie outside.
struct Pointer {
    ObjectId buffer = 0;
    uint64_t offset = 0;

    Pointer operator+(uint64_t distance) const { return {buffer, offset + distance}; }
    auto operator<=>(const Pointer&) const = default;
};

class AddressSpace {
public:
    explicit AddressSpace(player::AddressPlan& plan) : plan_(plan) {}

    // Takes each call that is no vkCmd*.
    void consume(const Call& call);
    // Runs a command if it is a transfer between buffers. Returns whether it was.
    bool transfer(const Call& command, uint64_t recordedAt);
    // The number of the call at hand.
    void setCall(uint64_t call) { call_ = call; }

    uint64_t sizeOf(ObjectId buffer) const;
    std::optional<Pointer> pointerTo(uint64_t address) const;
    // A Number if there is none.
    Referent referentOf(uint64_t address, bool prefersStructure = false) const;
    Referent groupAt(Pointer handle, ObjectId pipeline) const;

    // Zeros outside the buffer.
    template <class T>
    T read(Pointer from) const {
        T value{};
        if (const auto place = placeOf(from, sizeof value))
            memory_.read(*place, std::as_writable_bytes(std::span(&value, 1)));
        return value;
    }

    // Plans to change the bytes where they enter the replay, so that the referent is found here.
    void translate(Pointer where, const Referent& present);
    // Refuses the call at hand if a shader may have put a stale address there.
    void requireKnown(Pointer where);
    void markCopiedByShader(Pointer where);
    void refuse(const std::string& reason);

private:
    using GroupHandle = std::array<std::byte, player::kGroupHandleBytes>;

    struct Buffer {
        uint64_t size = 0;
        MemoryPlace start;
    };

    std::optional<MemoryPlace> placeOf(Pointer pointer, uint64_t size) const;
    void bind(VkBuffer buffer, VkDeviceMemory memory, uint64_t offset);
    void write(const args::pcapWriteMemory& record);
    void addGroups(const args::vkGetRayTracingShaderGroupHandlesKHR& call);
    void fill(const args::vkCmdFillBuffer& command, uint64_t recordedAt);
    template <class Copy>
    void copy(const Copy& command);
    Referent asUploaded(Pointer where, MemoryPlace place, const Referent& referent) const;
    void planWord(MemoryPlace place, const player::PlannedWord& word);

    player::AddressPlan& plan_;
    uint64_t call_ = 0;
    ShadowMemory memory_;
    std::unordered_map<ObjectId, Buffer> buffers_;
    AddressMap bufferAddresses_;
    AddressMap structureAddresses_;
    std::map<ObjectId, std::map<GroupHandle, uint32_t>> groups_;    // by pipeline
    std::map<MemoryPlace, player::PlannedWord> translatedInPlace_;  // since the host last wrote there
};

}  // namespace pcap::addresses
