// FlatBuffers that are verified as they are read, by field id.
#pragma once

#include <flatbuffers/flatbuffers.h>

#include <string_view>

#include "schema/base/bytes.hpp"
#include "schema/file/codec/chunk_format.hpp"
#include "schema/file/codec/malformed.hpp"

namespace pcap {

constexpr size_t kOffsetSize = sizeof(flatbuffers::uoffset_t);

class FlatReader {
public:
    // The verifier's own limits on depth and tables are out of reach: Table has pcap's, with messages.
    explicit FlatReader(std::span<const std::byte> bytes)
        : bytes_(bytes), verifier_(raw(bytes.data()), bytes.size(), UINT32_MAX, UINT32_MAX) {}

    // Counts what the chunk's calls decode to. Their parts may be shared, so its size is no bound.
    void spend(size_t size) {
        if (size > budget_) throw PastLimit("bytes of decoded calls in one chunk", kLargestDecodedChunk);
        budget_ -= size;
    }

    // Counts as one level of nesting while it lives.
    class Table {
    public:
        Table(FlatReader& reader, const std::byte* start) : reader_(reader), start_(start) {
            if (++reader.tables_ > kMostTablesInChunk)
                throw PastLimit("tables in one chunk", kMostTablesInChunk);
            if (++reader.depth_ > kDeepestNesting) throw PastLimit("levels of tables", kDeepestNesting);
            check(reader.verifier_.VerifyTableStart(raw(start)));
        }
        Table(const Table&) = delete;
        Table& operator=(const Table&) = delete;
        ~Table() { --reader_.depth_; }

        // Each gives null, or zero, for a field that is absent.
        const std::byte* inlineField(uint32_t slot, size_t size) const {
            const auto* table = reinterpret_cast<const flatbuffers::Table*>(start_);
            const flatbuffers::voffset_t offset = table->GetOptionalFieldOffset(vtableOffset(slot));
            if (offset == 0) return nullptr;
            check(reader_.verifier_.VerifyFieldStruct(raw(start_), offset, size, 1));
            return start_ + offset;
        }

        template <class T>
        T number(uint32_t slot) const {
            const std::byte* value = inlineField(slot, sizeof(T));
            return value == nullptr ? 0 : load<T>(value);
        }

        const std::byte* target(uint32_t slot) const {
            const std::byte* offset = inlineField(slot, sizeof(flatbuffers::uoffset_t));
            return offset == nullptr ? nullptr : reader_.follow(offset);
        }

        Elements vector(uint32_t slot, size_t elementSize) const {
            return reader_.vectorAt(target(slot), elementSize);
        }

    private:
        FlatReader& reader_;
        const std::byte* start_;
    };

    const std::byte* sizePrefixedRoot() const {
        constexpr size_t kPrefix = sizeof(flatbuffers::uoffset_t);
        check(bytes_.size() >= 2 * kPrefix &&
              load<flatbuffers::uoffset_t>(bytes_.data()) == bytes_.size() - kPrefix);
        return follow(bytes_.data() + kPrefix);
    }

    const std::byte* follow(const std::byte* offset) const {
        const flatbuffers::uoffset_t distance =
            verifier_.VerifyOffset(static_cast<size_t>(offset - bytes_.data()));
        check(distance != 0);
        return offset + distance;
    }

    // Element `index` of a vector of tables or strings.
    const std::byte* follow(Elements offsets, size_t index) const {
        return follow(offsets.data + index * sizeof(flatbuffers::uoffset_t));
    }

    Elements vectorAt(const std::byte* start, size_t elementSize) const {
        if (start == nullptr) return {};
        check(verifier_.VerifyVectorOrString(raw(start), elementSize));
        return {start + sizeof(flatbuffers::uoffset_t), load<flatbuffers::uoffset_t>(start)};
    }

    // The text is followed by a zero.
    std::string_view stringAt(const std::byte* start) const {
        const auto* text = reinterpret_cast<const flatbuffers::String*>(start);
        check(verifier_.VerifyString(text));
        return {text->c_str(), text->size()};
    }

private:
    static const uint8_t* raw(const std::byte* bytes) { return reinterpret_cast<const uint8_t*>(bytes); }

    static void check(bool isSound) {
        if (!isSound) throw Malformed("its FlatBuffers are out of bounds");
    }

    std::span<const std::byte> bytes_;
    flatbuffers::Verifier verifier_;
    size_t budget_ = kLargestDecodedChunk;
    uint32_t tables_ = 0;
    uint32_t depth_ = 0;
};

}  // namespace pcap
