#include "replay/player/stored/twin.hpp"

#include <cstring>

namespace pcap::player {
namespace {

bool isAllZeros(std::span<const std::byte> bytes) {
    return bytes.empty() ||
           (bytes[0] == std::byte{0} && std::memcmp(bytes.data(), bytes.data() + 1, bytes.size() - 1) == 0);
}

bool scans(const ListJob& row) {
    return row.kind == ListJob::Kind::Heap || row.kind == ListJob::Kind::HeapWithData;
}

}  // namespace

Twin::Twin(Source from, Room to, std::vector<ListJob> rows)
    : source(from),
      room(std::move(to)),
      rows_(std::move(rows)),
      spellings_(rows_.size()),
      dirty_(from.bytes) {
    std::ranges::fill(room.bytes, std::byte{0});
    for (size_t index = 0; source.memory != 0 && isLarge() && index < rows_.size(); ++index)
        spellings_[index].resize(rows_[index].count);
}

void Twin::fill(std::span<const std::byte> captured, const Dictionary& dictionary) {
    for (size_t index = 0; index < rows_.size(); ++index) {
        const ListJob& row = rows_[index];
        const std::span spellings = spellings_[index];
        for (const Range bytes : dirty_) {
            const uint64_t first = source.bytes.begin + row.source;
            if (bytes.end <= first) continue;
            const Range elements = Range{(std::max(bytes.begin, first) - first) / row.sourceStride,
                                         divideUp(bytes.end - first, row.sourceStride)}
                                       .within({0, row.count});
            if (!elements.empty())
                (this->*(scans(row) ? &Twin::scanRow : &Twin::fillRow))(row, elements, captured, dictionary,
                                                                        spellings);
        }
        // A driver may give a new descriptor the bytes of a dead one. The program then writes no other bytes.
        for (size_t element = 0; filledAt_ != dictionary.version() && element < spellings.size(); ++element) {
            if (spellings[element] != 0 && dictionary[spellings[element]].changedAt > filledAt_)
                put(row, element, dictionary[spellings[element]].live);
        }
    }
    if (isLarge()) dirty_.clear();
    filledAt_ = dictionary.version();
}

void Twin::put(const ListJob& row, uint64_t element, std::span<const std::byte> live) const {
    const uint64_t offset = row.target + element * row.targetStride;
    const Range part = Range{0, live.size()}.part(
        row.skipped, scans(row) ? (row.count - element) * row.targetStride : row.targetStride);
    std::ranges::copy(live.subspan(part.begin, part.size()), room.bytes.data() + offset);
}

void Twin::fillRow(const ListJob& row, Range elements, std::span<const std::byte> captured,
                   const Dictionary& dictionary, std::span<uint32_t> spellings) const {
    for (uint64_t element = elements.begin; element < elements.end; ++element) {
        const std::span bytes = captured.subspan(row.source + element * row.sourceStride, row.sourceStride);
        if (row.kind == ListJob::Kind::Records) {
            put(row, element, bytes);
            continue;
        }
        const uint32_t spelling = dictionary.find(bytes, row.types);
        if (!spellings.empty()) spellings[element] = spelling;
        if (spelling != 0) put(row, element, dictionary[spelling].live);
    }
}

// A descriptor may start at any element. The scan starts early, so that it knows one that reaches into them.
void Twin::scanRow(const ListJob& row, Range elements, std::span<const std::byte> captured,
                   const Dictionary& dictionary, std::span<uint32_t> spellings) const {
    const uint64_t longest = dictionary.book.largestSize();
    const uint64_t reach = divideUp(longest, row.sourceStride);
    const uint64_t first = elements.begin - std::min(elements.begin, reach);
    const std::span all = captured.subspan(row.source, uint64_t{row.count} * row.sourceStride);
    uint64_t covered = 0;
    for (uint64_t element = first - std::min(first, reach);
         element < std::min<uint64_t>(elements.end + reach, row.count); ++element) {
        const std::span rest = all.subspan(element * row.sourceStride);
        const std::span bytes = rest.first(std::min<uint64_t>(rest.size(), longest));
        const bool isCovered = element < covered;
        uint32_t spelling = isCovered || isAllZeros(bytes) ? 0 : dictionary.find(bytes, row.types);
        if (spelling != 0 && isAllZeros(bytes.first(dictionary[spelling].capturedSize))) spelling = 0;
        if (spelling != 0) covered = element + divideUp(dictionary[spelling].capturedSize, row.sourceStride);
        if (element < first) continue;
        if (!spellings.empty()) spellings[element] = spelling;
        if (spelling != 0) {
            put(row, element, dictionary[spelling].live);
        } else if (!isCovered &&
                   (row.kind == ListJob::Kind::HeapWithData || isAllZeros(rest.first(row.sourceStride)))) {
            // Zeros may be a null descriptor. Running work may read these bytes, so none changes on the way.
            std::byte* target = &room.bytes[row.target + element * row.targetStride];
            std::fill(std::ranges::copy(rest.first(row.sourceStride), target).out, target + row.targetStride,
                      std::byte{0});
        }
    }
}

std::vector<ListJob> Twin::jobs(const Dictionary& dictionary) const {
    std::vector<ListJob> placed = rows_;
    for (ListJob& job : placed) {
        job.source += source.address;
        job.target += room.address;
        job.table = dictionary.tableAddress();
    }
    return placed;
}

}  // namespace pcap::player
