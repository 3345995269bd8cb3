#pragma once

#include <vector>

#include "schema/file/codec/flat_vectors.hpp"

namespace pcap {

// A vector of a chunk that is being written. It keeps its room from one chunk to the next.
class Column {
public:
    // An alignment of 0 marks a column of tables, which holds their offsets.
    Column(size_t elementSize, size_t alignment) : elementSize_(elementSize), alignment_(alignment) {}

    // Room for `size` bytes after the end, of which extend() then keeps some.
    std::byte* reserve(size_t size) {
        if (size > capacity_ - size_) grow(size);
        return room_.data() + size_;
    }
    void extend(size_t size) { size_ += size; }

    template <class T>
    void append(const T& value) {
        std::byte* place = reserve(sizeof value);
        extend(sizeof value);
        store(place, value);
    }

    // `readable` bytes from `data` on may be read. Most appends are short, and a fixed size needs no call.
    void append(const std::byte* data, size_t size, size_t readable) {
        constexpr size_t kShortCopy = 64;
        std::byte* place = reserve(size + kShortCopy);
        extend(size);
        if (size <= kShortCopy && readable >= kShortCopy) {
            std::memcpy(place, data, kShortCopy);
        } else if (size != 0) {
            std::memcpy(place, data, size);
        }
    }

    std::span<const std::byte> bytes() const { return {room_.data(), size_}; }

    // Room that goes unused for a chunk is given up, or each column would keep the most that it ever held.
    void clear() {
        if (capacity_ > kKeptRoom && capacity_ / 4 > size_) *this = Column(elementSize_, alignment_);
        size_ = 0;
    }

    // Gives 0 if it is empty.
    flatbuffers::uoffset_t moveInto(flatbuffers::FlatBufferBuilder& builder) {
        const size_t count = size_ / elementSize_;
        flatbuffers::uoffset_t vector = 0;
        if (count != 0) {
            vector = alignment_ == 0 ? addOffsetVector(builder, room_.data(), count)
                                     : addVector(builder, room_.data(), count, elementSize_, alignment_);
        }
        clear();
        return vector;
    }

private:
    static constexpr size_t kKeptRoom = size_t{64} << 10;

    void grow(size_t size) {
        room_.resize((size_ + size) * 3 / 2);
        capacity_ = room_.size();
    }

    std::vector<std::byte> room_;
    size_t size_ = 0;
    size_t capacity_ = 0;
    size_t elementSize_;
    size_t alignment_;
};

}  // namespace pcap
