// The program's descriptor memory keeps the captured bytes. What work reads is a twin of a part of it, in the
// player's own memory, which has the descriptors of the replay's driver.
#pragma once

#include "replay/player/addresses/patcher.hpp"
#include "replay/player/stored/dictionary.hpp"
#include "schema/base/range_set.hpp"

namespace pcap::player {

class Twin {
public:
    // Larger ones follow the host's writes; the others are filled whole for each submission.
    static constexpr uint64_t kLargestSmall = 4096;

    struct Source {
        ObjectId buffer = 0;
        ObjectId memory = 0;   // 0 if only the device can fill the twin
        Range bytes;           // in that memory
        uint64_t address = 0;  // the replay's
    };
    struct Room {
        std::span<std::byte> bytes;
        uint64_t address = 0;
        std::shared_ptr<void> lease;
    };

    // The addresses in `rows` count from those of the source and of the room, and lie inside both.
    Twin(Source from, Room to, std::vector<ListJob> rows);

    bool isLarge() const { return source.bytes.size() > kLargestSmall; }
    void noteWrite(Range ofMemory) { dirty_.add(ofMemory.within(source.bytes)); }
    bool isOutdated(const Dictionary& dictionary) const {
        return !isLarge() || !dirty_.empty() || filledAt_ != dictionary.version();
    }
    void fill(std::span<const std::byte> captured, const Dictionary& dictionary);
    // For the device to do that.
    std::vector<ListJob> jobs(const Dictionary& dictionary) const;

    const Source source;
    const Room room;

private:
    // `spellings` has what each element holds, or is empty.
    void fillRow(const ListJob& row, Range elements, std::span<const std::byte> captured,
                 const Dictionary& dictionary, std::span<uint32_t> spellings) const;
    void scanRow(const ListJob& row, Range elements, std::span<const std::byte> captured,
                 const Dictionary& dictionary, std::span<uint32_t> spellings) const;
    void put(const ListJob& row, uint64_t element, std::span<const std::byte> live) const;

    std::vector<ListJob> rows_;
    std::vector<std::vector<uint32_t>> spellings_;  // by row, if it is large
    RangeSet dirty_;
    uint64_t filledAt_ = 0;
};

}  // namespace pcap::player
