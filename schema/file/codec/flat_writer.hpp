// Writes the FlatBuffers of one call, from their end towards their start.
//
// The bytes are those that flatbuffers::FlatBufferBuilder would give. That is slower, and this runs on a
// program's threads, in nearly every call.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "schema/base/bytes.hpp"
#include "schema/file/codec/chunk_format.hpp"

namespace pcap {

class FlatWriter {
public:
    // Where something starts, as its distance from the end. 0 stands for nothing.
    using Offset = uint32_t;

    void clear() {
        next_ = end_;
        vtables_.clear();
        fields_.clear();
    }
    Offset size() const { return static_cast<Offset>(end_ - next_); }
    std::span<const std::byte> bytes() const { return {next_, end_}; }

    // In front of all else, and not aligned.
    template <class T>
    void prepend(T value) {
        store(take(sizeof value, 1), value);
    }

    Offset addVector(const void* data, size_t count, size_t elementSize, size_t alignment) {
        const size_t length = count * elementSize;
        if (length != 0) std::memcpy(take(length, std::max(alignment, sizeof(Offset))), data, length);
        return addWord(static_cast<uint32_t>(count));
    }

    Offset addOffsetVector(std::span<const Offset> targets) {
        for (size_t index = targets.size(); index-- != 0;) addReference(targets[index]);
        return addWord(static_cast<uint32_t>(targets.size()));
    }

    Offset addString(std::string_view text) {
        char* place = reinterpret_cast<char*>(take(text.size() + 1, sizeof(Offset)));
        *std::copy(text.begin(), text.end(), place) = '\0';
        return addWord(static_cast<uint32_t>(text.size()));
    }

    // A table is its fields, and then endTable() with the size() from before them. Nothing may come between.
    [[gnu::always_inline]] void addField(uint32_t slot, const void* value, size_t length, size_t alignment) {
        std::memcpy(take(length, alignment), value, length);
        fields_.push_back({slot, size()});
    }

    // A reader takes a missing one for 0.
    template <class T>
    void addNumberField(uint32_t slot, T value) {
        if (value != 0) addField(slot, &value, sizeof value, sizeof value);
    }

    void addOffsetField(uint32_t slot, Offset target) {
        if (target != 0) fields_.push_back({slot, addReference(target)});
    }

    Offset endTable(Offset start) {
        const Offset table = addWord(0);
        uint32_t slots = 0;
        for (const Field& field : fields_) slots = std::max(slots, field.slot + 1);
        const uint16_t length = vtableOffset(slots);
        std::byte* vtable = take(length, 1);
        // The last word may reach into the room that take() leaves in front.
        for (std::byte* end = vtable + length; end > vtable; end -= sizeof(uint64_t))
            store(end - sizeof(uint64_t), uint64_t{0});
        store(vtable, length);
        store(vtable + sizeof length, static_cast<uint16_t>(table - start));
        for (const Field& field : fields_)
            store(vtable + vtableOffset(field.slot), static_cast<uint16_t>(table - field.offset));
        fields_.clear();

        const auto same = std::ranges::find_if(vtables_, [&](Offset other) {
            return load<uint16_t>(end_ - other) == length && std::memcmp(end_ - other, vtable, length) == 0;
        });
        const bool isNew = same == vtables_.end();
        store(end_ - table, (isNew ? vtables_.emplace_back(size()) : *same) - table);
        if (!isNew) next_ += length;
        return table;
    }

private:
    struct Field {
        uint32_t slot;
        Offset offset;
    };

    // Room whose start is aligned, to eight bytes at most. Zeros fill the gap behind it.
    std::byte* take(size_t length, size_t alignment) {
        if (static_cast<size_t>(next_ - room_.get()) < length + sizeof(uint64_t)) grow(length);
        store(next_ - sizeof(uint64_t), uint64_t{0});
        return next_ -= length + ((0 - (size() + length)) & (alignment - 1));
    }

    Offset addWord(uint32_t value) {
        store(take(sizeof value, sizeof value), value);
        return size();
    }

    Offset addReference(Offset target) {
        std::byte* place = take(sizeof target, sizeof target);
        store(place, size() - target);
        return size();
    }

    [[gnu::noinline]] void grow(size_t length) {
        constexpr size_t kSpare = 1024;
        const size_t capacity = 2 * size_t{size()} + length + kSpare;
        auto room = std::make_unique_for_overwrite<std::byte[]>(capacity);
        next_ = std::copy_backward(next_, end_, room.get() + capacity);
        end_ = room.get() + capacity;
        room_ = std::move(room);
    }

    std::unique_ptr<std::byte[]> room_;
    std::byte* next_ = nullptr;
    std::byte* end_ = nullptr;
    std::vector<Field> fields_;  // of the table under way
    std::vector<Offset> vtables_;
};

}  // namespace pcap
