#include "replay/player/stored/dictionary.hpp"

#include <bit>

#include "replay/player/failure.hpp"

namespace pcap::player {
namespace {

// The table has this header, then buckets that hold spellings, then a record for each spelling.
struct TableHeader {
    uint32_t bucketMask;
    uint32_t recordWords;
    uint32_t capturedWords;  // the room for them in a record, which the live ones follow
    uint32_t reserved;
    std::array<uint32_t, 32> sizes;  // a bit for each number of words, from 1, that a captured descriptor has
};

struct RecordHeader {
    state::DescriptorTypes type;
    uint32_t capturedWords;
    uint32_t liveWords;
};

constexpr uint32_t kTableWord = sizeof(uint32_t);

// As in list_jobs.glsl.
uint32_t hashOfWords(std::span<const std::byte> bytes) {
    uint32_t hash = 0;
    for (size_t at = 0; at + kTableWord <= bytes.size(); at += kTableWord) {
        hash = (hash ^ load<uint32_t>(&bytes[at])) * 0x9e3779b1U + 1;
        hash ^= hash >> 15;
    }
    return hash;
}

}  // namespace

void Dictionary::keepTable(BufferPool& pool, uint32_t count, uint32_t capturedRoom, uint32_t liveRoom) {
    if (count > (1U << 28)) unsupported("has too many descriptors for the device to look up");
    recordCount_ = count + 1;
    bucketCount_ = std::bit_ceil(2 * recordCount_);
    capturedRoom_ = roundUp(capturedRoom, kTableWord);
    liveRoom_ = roundUp(liveRoom, kTableWord);
    const uint32_t recordSize = sizeof(RecordHeader) + capturedRoom_ + liveRoom_;
    table_ = pool.take(sizeof(TableHeader) + uint64_t{bucketCount_} * kTableWord +
                       uint64_t{recordCount_} * recordSize);
    std::ranges::fill(table_->bytes().first(sizeof(TableHeader) + size_t{bucketCount_} * kTableWord),
                      std::byte{0});
    pcap::store(table_->bytes().data(),
                TableHeader{bucketCount_ - 1, recordSize / kTableWord, capturedRoom_ / kTableWord});
}

std::byte* Dictionary::recordOf(uint32_t spelling) const {
    return &table_->bytes()[sizeof(TableHeader) + size_t{bucketCount_} * kTableWord +
                            size_t{spelling} * (sizeof(RecordHeader) + capturedRoom_ + liveRoom_)];
}

void Dictionary::addToTable(const state::StoredDescriptor& descriptor, std::span<const std::byte> captured) {
    if (descriptor.spelling >= recordCount_ || captured.size() > capturedRoom_ ||
        captured.size() % kTableWord != 0)
        unsupported("makes a descriptor that the device cannot look up");
    const auto words = static_cast<uint32_t>(captured.size() / kTableWord);
    std::byte* record = recordOf(descriptor.spelling);
    pcap::store(record, RecordHeader{state::typeBitOf(descriptor.type), words});
    std::ranges::copy(captured, record + sizeof(RecordHeader));

    std::byte* sizes =
        table_->bytes().data() + offsetof(TableHeader, sizes) + size_t{(words - 1) / 32} * kTableWord;
    pcap::store(sizes, load<uint32_t>(sizes) | 1U << (words - 1) % 32);
    for (uint32_t hash = hashOfWords(captured);; ++hash) {
        std::byte* bucket = &table_->bytes()[sizeof(TableHeader) + size_t{hash % bucketCount_} * kTableWord];
        if (load<uint32_t>(bucket) == 0) return pcap::store(bucket, descriptor.spelling);
    }
}

void Dictionary::add(uint32_t number, std::span<const std::byte> captured, std::span<const std::byte> live) {
    const state::StoredDescriptor& made = book[number];
    entries_.resize(book.count() + 1);
    Entry& entry = entries_[made.spelling];
    if (entry.owner == 0) {
        entry.capturedSize = made.storedSize;
        if (table_) addToTable(made, captured);
    } else if (entry.owner != number && book.isLive(book[entry.owner])) {
        // Work may be using the bytes that it has.
        rivals_[made.spelling][number].assign(live.begin(), live.end());
        return;
    }
    set(made.spelling, number, live);
}

void Dictionary::set(uint32_t spelling, uint32_t owner, std::span<const std::byte> live) {
    Entry& entry = entries_[spelling];
    const bool isNew = std::exchange(entry.owner, owner) == 0;
    if (std::ranges::equal(entry.live, live)) return;
    entry.live.assign(live.begin(), live.end());
    if (!isNew) entry.changedAt = ++version_;
    if (!table_) return;
    if (live.size() > liveRoom_) unsupported("makes a descriptor that the device cannot look up");
    pcap::store(recordOf(spelling) + offsetof(RecordHeader, liveWords),
                static_cast<uint32_t>(live.size() / kTableWord));
    std::ranges::copy(live, recordOf(spelling) + sizeof(RecordHeader) + capturedRoom_);
}

bool Dictionary::stopUsing(ObjectId object) {
    const auto uses = [&](uint32_t number) {
        const state::StoredDescriptor& each = book[number];
        return each.view == object || each.sampler == object || each.image.image == object;
    };
    const uint64_t before = version_;
    for (auto next = rivals_.begin(); object != 0 && next != rivals_.end();) {
        auto& [spelling, others] = *next;
        if (uses(entries_[spelling].owner)) {
            std::erase_if(others, [&](const auto& other) {
                return uses(other.first) || !book.isLive(book[other.first]);
            });
            if (!others.empty()) {
                const auto heir = others.extract(others.begin());
                set(spelling, heir.key(), heir.mapped());
            }
        }
        next = others.empty() ? rivals_.erase(next) : std::next(next);
    }
    return version_ != before;
}

uint32_t Dictionary::find(std::span<const std::byte> bytes, state::DescriptorTypes types) const {
    const state::StoredDescriptor* found = book.findLatest(bytes, types);
    return found != nullptr ? found->spelling : 0;
}

}  // namespace pcap::player
