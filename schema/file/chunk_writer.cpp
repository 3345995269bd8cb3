#include "schema/file/chunk_writer.hpp"

#include <array>
#include <limits>
#include <list>
#include <unordered_map>
#include <utility>
#include <vector>

#include "schema/api/call.hpp"
#include "schema/base/error.hpp"
#include "schema/base/fingerprint.hpp"
#include "schema/base/limits.hpp"
#include "schema/file/codec/chunk_format.hpp"
#include "schema/file/codec/column.hpp"
#include "schema/file/codec/entries.hpp"
#include "schema/file/codec/repeats.hpp"
#include "schema/file/container.hpp"

namespace pcap {
namespace {

using flatbuffers::uoffset_t;

constexpr size_t kRememberedBlobs = size_t{1} << 17;
constexpr size_t kWidestAlignment = 8;
// Each column starts with this many entries that are written out, so a small trace is plain to read in flatc.
constexpr uint32_t kPlainEntries = 16;
constexpr size_t kRememberedTables = 4096;
// A small trace is worth a few milliseconds, once its calls come slowly or have ended.
constexpr uint64_t kSmallTrace = uint64_t{64} << 10;
// With the best compression. A reader keeps three chunks within its limit for one.
constexpr size_t kChunkOfBlobs = size_t{72} << 20;
constexpr size_t kSmallChunk = size_t{512} << 10;
// Noise gains nothing from a large chunk, and a small one stays in the processor's cache.
constexpr size_t kChunkOfNoise = size_t{1} << 20;
// Until a trace has this size, a backlog is a program that loads its data, and not a stream to keep up with.
constexpr uint64_t kUnhurriedTrace = uint64_t{4} << 20;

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

    void copyTo(Column& column, std::span<const std::byte> taken) const {
        column.append(taken.data(), taken.size(), taken.size() + bytes_.size());
    }

    template <class T>
    T take() {
        return load<T>(take(sizeof(T)).data());
    }

private:
    std::span<const std::byte> bytes_;
};

// A struct has a few words, for which a call of memcmp takes longer.
bool hasSameWords(const std::byte* left, const std::byte* right, size_t size) {
    const size_t last = size - sizeof(uint32_t);
    uint64_t difference = load<uint32_t>(left + last) ^ load<uint32_t>(right + last);
    for (size_t at = 0; at < last; at += sizeof(uint64_t))
        difference |= load<uint64_t>(left + at) ^ load<uint64_t>(right + at);
    return difference == 0;
}

// The first touch of a chunk's small pages would take longer than filling them. A FlatBuffers builder fills
// its buffer from the end, and keeps only a few notes at the start.
class LargePages final : public flatbuffers::Allocator {
public:
    uint8_t* allocate(size_t size) override {
        os::Mapping& mapping = mappings_.emplace_back(size);
        if (size > os::Mapping::kLargePage) mapping.preferLargePages(os::Mapping::kLargePage);
        return reinterpret_cast<uint8_t*>(mapping.data());
    }

    void deallocate(uint8_t* data, size_t /*size*/) override {
        mappings_.remove_if([&](const os::Mapping& each) { return each.data() == static_cast<void*>(data); });
    }

private:
    std::list<os::Mapping> mappings_;
};

struct KeyHash {
    size_t operator()(const ContentKey& key) const { return key.low; }
};

}  // namespace

class ChunkWriter::Builder {
public:
    Builder(os::File& file, const WritePosition& start, Compression compression)
        : file_(file), compression_(std::move(compression)), written_(start), added_(start) {
        const Column tables(sizeof(uoffset_t), 0);
        columns_.assign(allCommands().front().column, tables);
        columns_[kOrderSlot] = Column(sizeof(CommandId), sizeof(CommandId));
        columns_[kUnreturnedSlot] = Column(sizeof(uint32_t), sizeof(uint32_t));
        columns_[kRepeatsSlot] = Column(sizeof(Repeat), sizeof(Repeat));
        columns_[kPatchesSlot] = Column(patch::kWordSize, patch::kWordSize);
        for (const CommandInfo& command : allCommands()) {
            const bool isPacked = command.packedSize != 0;
            columns_.push_back(isPacked ? Column(command.packedSize, command.arguments->alignment) : tables);
            for (const FieldInfo& field : command.arguments->fields) {
                if (!isPacked || field.shape != Shape::Array) continue;
                columns_.emplace_back(storedSize(field), storedAlignment(field));
            }
            plans_.push_back({command.column, static_cast<uint16_t>(columns_.size()), command.packedSize,
                              storageOf(command)});
            if (plans_.back().storage == Storage::StructWithData)
                plans_.back().latestData.resize(patch::kLargestData);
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

    void prepare() { frames_.prepare(); }

    // Repeats count at their full size, so that a chunk never decodes to much more than its target.
    bool isFull() const {
        if (compression_.isBest)
            return pendingBytes_ >= kChunkTarget || flat_.GetSize() >= kChunkOfBlobs ||
                   added_.blobs - written_.blobs >= kMostBlobsInChunk / 2;
        const size_t target = frames_.wroteNoise() ? kChunkOfNoise : kChunkTarget;
        return std::max<size_t>(pendingBytes_, flat_.GetSize()) >= target;
    }

    void flush(bool hurry) {
        if (added_.calls == written_.calls && added_.blobs == written_.blobs) return;
        const bool wasFull = isFull();
        for (Plan& plan : plans_) placeTables(plan);
        std::vector<flatbuffers::Offset<void>> vectors;
        for (Column& column : columns_) vectors.emplace_back(column.moveInto(flat_));
        const uoffset_t start = flat_.StartTable();
        flat_.AddElement<uint64_t>(vtableOffset(kFirstCallSlot), written_.calls, 0);
        flat_.AddElement<uint64_t>(vtableOffset(kFirstBlobSlot), written_.blobs, 0);
        for (uint32_t slot = 0; slot < vectors.size(); ++slot)
            flat_.AddOffset(vtableOffset(slot), vectors[slot]);
        flat_.FinishSizePrefixed(flatbuffers::Offset<void>(flat_.EndTable(start)));

        const std::span<const std::byte> chunk = bytesAt(flat_.GetBufferPointer(), flat_.GetSize());
        const uint64_t offset = written_.fileSize;
        const auto report = [this](uint64_t bytes) {
            if (compression_.onProgress) compression_.onProgress(compressedBytes_ += bytes);
        };
        // Calls shrink well with little effort, and a hard search through those of a game takes minutes.
        callBytes_ += pendingBytes_;
        if (compression_.isBest && (callBytes_ < kChunkTarget || chunk.size() > 2 * pendingBytes_)) {
            added_.fileSize = frames_.writeBest(file_, offset, chunk, report);
        } else {
            added_.fileSize = offset < kSmallTrace && chunk.size() < kSmallChunk && !wasFull && !hurry
                                  ? frames_.writeThoroughly(file_, offset, chunk)
                                  : frames_.write(file_, offset, chunk, hurry && offset >= kUnhurriedTrace);
            report(chunk.size());
        }
        written_ = added_;
        pendingBytes_ = 0;
        flat_.Clear();
        for (Plan& plan : plans_) plan.entries = 0;
        std::ranges::fill(knownTables_, KnownTable{});
    }

    const WritePosition& position() const { return written_; }

private:
    // A command's columns are [column, endColumn).
    struct Plan {
        uint16_t column;
        uint16_t endColumn;
        uint16_t packedSize;
        Storage storage;
        uint32_t entries = 0;  // in this chunk
        size_t latestSize = 0;
        std::vector<std::byte> latestData;
        // As the chunk will hold them, and the place of each one's root there.
        Column tables{1, kWidestAlignment};
        std::vector<uoffset_t> roots;
    };

    struct KnownTable {
        uoffset_t start = 0;  // among its command's tables
        EntrySize size = 0;
        EntrySize root = 0;
        uint16_t column = 0;
        Repeat number = 0;
    };

    [[gnu::always_inline]] void addCall(EntryTag tag, EntryCursor& cursor) {
        const auto id = static_cast<EntryTag>(tag & ~kUnreturnedFlag);
        if (id >= plans_.size()) throw Error("an entry names no command");
        if (id != tag) {
            const auto place = static_cast<uint32_t>(added_.calls - written_.calls);
            columns_[kUnreturnedSlot].append(place);
        }
        columns_[kOrderSlot].append(id);
        ++added_.calls;

        Plan& plan = plans_[id];
        const Repeat repeat =
            plan.storage == Storage::Table ? addTable(plan, cursor) : addStruct(plan, cursor);
        columns_[kRepeatsSlot].append(repeat);
    }

    Repeat addStruct(Plan& plan, EntryCursor& cursor) {
        Column& structs = columns_[plan.column];
        const std::span<const std::byte> stored = cursor.take(plan.packedSize);
        const bool isAsLatest =
            plan.entries >= kPlainEntries && plan.storage != Storage::StructWithArrays &&
            hasSameWords(stored.data(), structs.bytes().last(stored.size()).data(), stored.size());
        if (plan.storage == Storage::StructWithData) {
            const std::span<const std::byte> data = cursor.take(cursor.take<EntrySize>());
            if (addPatch(plan, data, isAsLatest)) return kRepeatsLatestStruct;
            cursor.copyTo(columns_[plan.column + 1U], data);
        } else if (isAsLatest) {
            return kRepeatsLatestStruct;
        } else {
            for (size_t column = plan.column + 1U; column < plan.endColumn; ++column)
                cursor.copyTo(columns_[column], cursor.take(cursor.take<EntrySize>()));
        }
        cursor.copyTo(structs, stored);
        ++plan.entries;
        return 0;
    }

    // Remembers the data in any case. Data that is mostly new compresses better when it stays whole.
    bool addPatch(Plan& plan, std::span<const std::byte> data, bool isAsLatest) {
        const size_t latestSize = std::exchange(plan.latestSize, data.size());
        if (!patch::suits(data.size())) return false;
        if (!isAsLatest || data.size() != latestSize) {
            std::ranges::copy(data, plan.latestData.begin());
            return false;
        }
        Column& patches = columns_[kPatchesSlot];
        const size_t size = patch::make(plan.latestData.data(), data.data(), data.size(),
                                        patches.reserve(patch::kLargestPatch));
        if (size > data.size() / 2 + patch::kWordSize) return false;
        patches.extend(size);
        return true;
    }

    [[gnu::noinline]] Repeat addTable(Plan& plan, EntryCursor& cursor) {
        const auto size = cursor.take<EntrySize>();
        const auto root = cursor.take<EntrySize>();
        if (root == 0 || root > size) throw Error("an entry has no table");
        const std::span<const std::byte> table = cursor.take(size);

        KnownTable& known = knownTables_[(fingerprint(table) + plan.column) % kRememberedTables];
        const bool isKnown = known.column == plan.column && known.size == size && known.root == root &&
                             std::memcmp(plan.tables.bytes().data() + known.start, table.data(), size) == 0;
        if (isKnown && plan.entries >= kPlainEntries) return known.number;

        // Offsets in FlatBuffers are relative, so a table moves as bytes if its end stays aligned.
        const std::array<std::byte, kWidestAlignment> zeros{};
        plan.tables.append(zeros.data(), flatbuffers::PaddingBytes(size, kWidestAlignment), zeros.size());
        const auto start = static_cast<uoffset_t>(plan.tables.bytes().size());
        cursor.copyTo(plan.tables, table);
        plan.roots.push_back(start + size - root);
        if (++plan.entries <= std::numeric_limits<Repeat>::max())
            known = {start, size, root, plan.column, static_cast<Repeat>(plan.entries)};
        return 0;
    }

    // Those of one command lie together, where zstd finds them most alike.
    void placeTables(Plan& plan) {
        if (plan.roots.empty()) return plan.tables.clear();
        const std::span<const std::byte> tables = plan.tables.bytes();
        flat_.Align(kWidestAlignment);
        flat_.PushBytes(reinterpret_cast<const uint8_t*>(tables.data()), tables.size());
        for (const uoffset_t root : plan.roots)
            columns_[plan.column].append(uoffset_t{flat_.GetSize() - root});
        plan.tables.clear();
        plan.roots.clear();
    }

    os::File& file_;
    Compression compression_;
    uint64_t compressedBytes_ = 0;
    uint64_t callBytes_ = 0;
    FrameWriter frames_;
    LargePages pages_;
    flatbuffers::FlatBufferBuilder flat_{2 * kChunkTarget, &pages_};
    std::vector<Column> columns_;  // by slot
    std::vector<Plan> plans_;      // by CommandId
    std::unordered_map<ContentKey, uint64_t, KeyHash> knownBlobs_;
    std::vector<KnownTable> knownTables_{kRememberedTables};  // by hash; a later one takes the place
    WritePosition written_;
    WritePosition added_;
    size_t pendingBytes_ = 0;
};

ChunkWriter::ChunkWriter(os::File& file, const WritePosition& start, Compression compression)
    : builder_(std::make_unique<Builder>(file, start, std::move(compression))) {}

ChunkWriter::~ChunkWriter() = default;

void ChunkWriter::add(std::span<const std::byte> entries) {
    builder_->add(entries);
}

uint64_t ChunkWriter::addBlob(std::span<const std::byte> bytes) {
    return builder_->addBlob(bytes);
}

void ChunkWriter::prepare() {
    builder_->prepare();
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
