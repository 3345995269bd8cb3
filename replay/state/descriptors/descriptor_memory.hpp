// What descriptor buffers and heaps hold, as far as a trace tells without running it: what the host wrote,
// and what transfers brought there from staging buffers.
#pragma once

#include <array>
#include <memory>

#include "replay/state/descriptors/descriptor_book.hpp"
#include "schema/base/range_set.hpp"

namespace pcap::state {

class Objects;

class DescriptorMemory {
public:
    struct Content {
        const StoredDescriptor* descriptor = nullptr;  // null if the bytes are those of none
        bool isCertain = false;                        // else the device may have put another there
    };

    explicit DescriptorMemory(const Objects& objects);

    // Takes the calls that succeeded, commands too, after the objects have. A submission's transfers count
    // from its start.
    void consume(const Call& call);

    // Some device has one of the extensions.
    bool isInUse() const { return isInUse_; }
    const DescriptorBook& book() const { return book_; }
    Content at(uint64_t address, DescriptorTypes types) const;
    // The allocations whose descriptor memory the device may have written so far; nothing if it may be any.
    const std::optional<std::set<ObjectId>>& deviceWritten() const { return deviceWritten_; }
    // Changes whenever an answer may.
    uint64_t version() const { return version_; }

private:
    static constexpr uint64_t kPageSize = 4096;
    struct Allocation {
        RangeSet followed;  // what descriptor memory and staging buffers are bound to
        RangeSet ofDescriptors;
        Range missed;        // spans the host's writes to the rest
        RangeSet uncertain;  // until it is written anew
        RangeSet writable;   // by shaders, at any time
        RangeSet inFlux;     // in the latest submission, after a draw
        std::unordered_map<uint64_t, std::array<std::byte, kPageSize>> pages;  // without those of zeros
    };
    struct Place {
        ObjectId memory = 0;
        Range bytes;
    };
    // What a command does to followed bytes. With no source and no data, they become unknown.
    struct Change {
        Place target;
        Place source;
        std::vector<std::byte> data;
    };
    struct Changes {
        std::vector<Change> beforeDraws;
        std::vector<Change> afterDraws;
        bool hasDraws = false;
        bool writesThroughAddresses = false;
    };

    void followHost(const Call& call);
    void followBuffer(const Buffer& buffer);
    void noteDeviceWrite(const Place& place);
    void record(const Call& command);
    void recordAccesses(const Call& command, Changes& changes);
    void submit(const Call& call);
    void apply(const Change& change);
    Place placeOf(BufferRange range) const;
    void write(Allocation& allocation, uint64_t offset, std::span<const std::byte> bytes);
    static std::vector<std::byte> read(const Allocation& allocation, Range bytes);

    const Objects& objects_;
    DescriptorBook book_;
    bool isInUse_ = false;
    std::unordered_map<ObjectId, Allocation> allocations_;
    std::unordered_map<ObjectId, Changes> recorded_;  // by command buffer
    std::optional<std::set<ObjectId>> deviceWritten_{std::in_place};
    uint64_t version_ = 0;
};

}  // namespace pcap::state
