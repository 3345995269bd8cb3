// For each descriptor that the captured driver wrote, the bytes that the replay's driver writes for it.
#pragma once

#include <optional>

#include "replay/player/addresses/buffer_pool.hpp"
#include "replay/state/descriptors/descriptor_book.hpp"

namespace pcap::player {

class Dictionary {
public:
    struct Entry {
        uint32_t owner = 0;  // the number of the descriptor that `live` was made for
        uint32_t capturedSize = 0;
        std::vector<std::byte> live;
        uint64_t changedAt = 0;
    };

    explicit Dictionary(const state::Resources& resources) : book(resources) {}

    // Gives list_jobs.glsl a table too, with room for so many descriptors of so many bytes. It must come
    // before the first add().
    void keepTable(BufferPool& pool, uint32_t count, uint32_t capturedRoom, uint32_t liveRoom);
    uint64_t tableAddress() const { return table_ ? table_->address() : 0; }

    // For a descriptor that the book has just made.
    void add(uint32_t number, std::span<const std::byte> captured, std::span<const std::byte> live);
    // Two descriptors can be the same to the captured driver and not to this one, so that the live bytes of
    // one stand for both. This turns to the other before the object is destroyed, and returns whether it had
    // to.
    bool stopUsing(ObjectId object);

    // The spelling of the descriptor that `bytes` start with, or 0.
    uint32_t find(std::span<const std::byte> bytes, state::DescriptorTypes types) const;
    const Entry& operator[](uint32_t spelling) const { return entries_.at(spelling); }
    // Grows whenever an entry changes.
    uint64_t version() const { return version_; }

    state::DescriptorBook book;

private:
    void set(uint32_t spelling, uint32_t owner, std::span<const std::byte> live);
    void addToTable(const state::StoredDescriptor& descriptor, std::span<const std::byte> captured);
    std::byte* recordOf(uint32_t spelling) const;

    std::vector<Entry> entries_;                                             // by spelling
    std::map<uint32_t, std::map<uint32_t, std::vector<std::byte>>> rivals_;  // by spelling and number
    uint64_t version_ = 0;

    std::optional<PooledBuffer> table_;
    uint32_t recordCount_ = 0;
    uint32_t bucketCount_ = 0;
    uint32_t capturedRoom_ = 0;
    uint32_t liveRoom_ = 0;
};

}  // namespace pcap::player
