#include "schema/chunk_writer.hpp"

#include <unordered_map>
#include <utility>
#include <vector>

#include "schema/call.hpp"
#include "schema/chunk_format.hpp"
#include "schema/container.hpp"
#include "schema/entries.hpp"
#include "schema/error.hpp"
#include "schema/fingerprint.hpp"
#include "schema/flat_vectors.hpp"

namespace pcap {
namespace {

using flatbuffers::uoffset_t;

constexpr size_t kRememberedBlobs = size_t{1} << 17;
constexpr size_t kWidestAlignment = 8;

// It keeps its room from one chunk to the next.
class Column {
public:
    Column(size_t elementSize, size_t alignment) : elementSize_(elementSize), alignment_(alignment) {}

    template <class T>
    void append(const T& value) {
        store(extend(sizeof value), value);
    }

    // `readable` bytes from `data` on may be read. Most appends are short, and a fixed size needs no call.
    void append(const std::byte* data, size_t size, size_t readable) {
        std::byte* place = extend(size);
        if (size <= kShortCopy && readable >= kShortCopy) {
            std::memcpy(place, data, kShortCopy);
        } else if (size != 0) {
            std::memcpy(place, data, size);
        }
    }

    bool empty() const { return size_ == 0; }

    // An alignment of 0 marks a column of tables, which holds their offsets.
    uoffset_t moveInto(flatbuffers::FlatBufferBuilder& builder) {
        const size_t count = std::exchange(size_, 0) / elementSize_;
        return alignment_ == 0 ? addOffsetVector(builder, room_.data(), count)
                               : addVector(builder, room_.data(), count, elementSize_, alignment_);
    }

private:
    static constexpr size_t kShortCopy = 64;

    std::byte* extend(size_t size) {
        if (size + kShortCopy > room_.size() - size_) room_.resize((size_ + size + kShortCopy) * 3 / 2);
        return room_.data() + std::exchange(size_, size_ + size);
    }

    std::vector<std::byte> room_;
    size_t size_ = 0;
    size_t elementSize_;
    size_t alignment_;
};

class EntryCursor {
public:
    explicit EntryCursor(std::span<const std::byte> bytes) : bytes_(bytes) {}

    bool atEnd() const { return bytes_.empty(); }

    std::span<const std::byte> take(size_t size) {
        if (size > bytes_.size()) throw Error("an entry is cut short");
        const std::span<const std::byte> taken = bytes_.first(size);
        bytes_ = bytes_.subspan(size);
        return taken;
    }

    void moveTo(Column& column, size_t size) {
        const size_t readable = bytes_.size();
        column.append(take(size).data(), size, readable);
    }

    template <class T>
    T take() {
        return load<T>(take(sizeof(T)).data());
    }

private:
    std::span<const std::byte> bytes_;
};

struct KeyHash {
    size_t operator()(const ContentKey& key) const { return key.low; }
};

}  // namespace

class ChunkWriter::Builder {
public:
    Builder(os::File& file, const WritePosition& start) : file_(file), written_(start), added_(start) {
        const Column tables(sizeof(uoffset_t), 0);
        columns_.assign(kUnreturnedSlot + 1, tables);
        columns_[kOrderSlot] = Column(sizeof(CommandId), sizeof(CommandId));
        columns_[kUnreturnedSlot] = Column(sizeof(uint32_t), sizeof(uint32_t));
        for (const CommandInfo& command : allCommands()) {
            const bool isPacked = command.packedSize != 0;
            columns_.push_back(isPacked ? Column(command.packedSize, command.arguments->alignment) : tables);
            for (const FieldInfo& field : command.arguments->fields) {
                if (!isPacked || field.shape != Shape::Array) continue;
                columns_.emplace_back(storedSize(field), storedAlignment(field));
            }
            plans_.push_back({command.column, static_cast<uint16_t>(columns_.size()), command.packedSize});
        }
    }

    void add(std::span<const std::byte> entries) {
        for (EntryCursor cursor(entries); !cursor.atEnd();) {
            const auto tag = cursor.take<EntryTag>();
            if (tag == kBlobTag) {
                addBlob(cursor.take(cursor.take<EntrySize>()));
            } else {
                addCall(tag, cursor);
            }
        }
        pendingBytes_ += entries.size();
    }

    uint64_t addBlob(std::span<const std::byte> bytes) {
        if (knownBlobs_.size() == kRememberedBlobs) knownBlobs_.clear();
        const auto [known, isNew] = knownBlobs_.try_emplace(contentKey(bytes), ++added_.blobs);
        const flatbuffers::Offset<void> data(isNew ? addVector(flat_, bytes.data(), bytes.size(), 1, 8) : 0);
        const uoffset_t start = flat_.StartTable();
        flat_.AddElement<uint64_t>(vtableOffset(kBlobSameAsSlot), isNew ? 0 : known->second, 0);
        flat_.AddOffset(vtableOffset(kBlobDataSlot), data);
        const uoffset_t blob = flat_.EndTable(start);
        columns_[kBlobsSlot].append(blob);
        return added_.blobs;
    }

    bool isFull() const { return std::max<size_t>(pendingBytes_, flat_.GetSize()) >= kChunkTarget; }

    void flush(bool hurry) {
        if (added_.calls == written_.calls && added_.blobs == written_.blobs) return;
        std::vector<flatbuffers::Offset<void>> vectors;
        for (Column& column : columns_) vectors.emplace_back(column.empty() ? 0 : column.moveInto(flat_));
        const uoffset_t start = flat_.StartTable();
        flat_.AddElement<uint64_t>(vtableOffset(kFirstCallSlot), written_.calls, 0);
        flat_.AddElement<uint64_t>(vtableOffset(kFirstBlobSlot), written_.blobs, 0);
        for (uint32_t slot = 0; slot < vectors.size(); ++slot)
            flat_.AddOffset(vtableOffset(slot), vectors[slot]);
        flat_.FinishSizePrefixed(flatbuffers::Offset<void>(flat_.EndTable(start)));

        added_.fileSize = frames_.write(file_, written_.fileSize,
                                        bytesAt(flat_.GetBufferPointer(), flat_.GetSize()), hurry);
        written_ = added_;
        pendingBytes_ = 0;
        flat_.Clear();
    }

    const WritePosition& position() const { return written_; }

private:
    // A command's columns are [column, endColumn).
    struct Plan {
        uint16_t column;
        uint16_t endColumn;
        uint16_t packedSize;
    };

    void addCall(EntryTag tag, EntryCursor& cursor) {
        const auto id = static_cast<EntryTag>(tag & ~kUnreturnedFlag);
        if (id >= plans_.size()) throw Error("an entry names no command");
        if (id != tag) {
            const auto place = static_cast<uint32_t>(added_.calls - written_.calls);
            columns_[kUnreturnedSlot].append(place);
        }
        columns_[kOrderSlot].append(id);
        ++added_.calls;

        const Plan plan = plans_[id];
        if (plan.packedSize == 0) {
            const uoffset_t table = addTable(cursor);
            columns_[plan.column].append(table);
            return;
        }
        cursor.moveTo(columns_[plan.column], plan.packedSize);
        for (size_t column = plan.column + 1U; column < plan.endColumn; ++column) {
            cursor.moveTo(columns_[column], cursor.take<EntrySize>());
        }
    }

    // Offsets in FlatBuffers are relative, so a table moves as bytes if it keeps its alignment.
    uoffset_t addTable(EntryCursor& cursor) {
        const auto size = cursor.take<EntrySize>();
        const auto root = cursor.take<EntrySize>();
        if (root == 0 || root > size) throw Error("an entry has no table");
        flat_.Align(kWidestAlignment);
        const uoffset_t end = flat_.GetSize();
        flat_.PushBytes(reinterpret_cast<const uint8_t*>(cursor.take(size).data()), size);
        return end + root;
    }

    os::File& file_;
    FrameWriter frames_;
    flatbuffers::FlatBufferBuilder flat_;
    std::vector<Column> columns_;  // by slot
    std::vector<Plan> plans_;      // by CommandId
    std::unordered_map<ContentKey, uint64_t, KeyHash> knownBlobs_;
    WritePosition written_;
    WritePosition added_;
    size_t pendingBytes_ = 0;
};

ChunkWriter::ChunkWriter(os::File& file, const WritePosition& start)
    : builder_(std::make_unique<Builder>(file, start)) {}

ChunkWriter::~ChunkWriter() = default;

void ChunkWriter::add(std::span<const std::byte> entries) {
    builder_->add(entries);
}

uint64_t ChunkWriter::addBlob(std::span<const std::byte> bytes) {
    return builder_->addBlob(bytes);
}

bool ChunkWriter::isFull() const {
    return builder_->isFull();
}

void ChunkWriter::flush(bool hurry) {
    builder_->flush(hurry);
}

const WritePosition& ChunkWriter::position() const {
    return builder_->position();
}

}  // namespace pcap
