#include "replay/export/piece_content.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace pcap::exporter {

void PieceContent::write(uint64_t offset, std::span<const std::byte> bytes) {
    if (bytes.empty()) return;
    pending_.add({offset, offset + bytes.size()});
    while (!bytes.empty()) {
        const size_t size = std::min<size_t>(bytes.size(), kPageSize - offset % kPageSize);
        std::copy_n(bytes.begin(), size, &pages_[offset / kPageSize][offset % kPageSize]);
        bytes = bytes.subspan(size);
        offset += size;
    }
}

std::vector<std::byte> PieceContent::read(Range range) const {
    std::vector<std::byte> bytes(range.size());
    for (auto page = pages_.lower_bound(range.begin / kPageSize);
         page != pages_.end() && page->first * kPageSize < range.end; ++page) {
        const Range part = range.within(Range{0, UINT64_MAX}.part(page->first * kPageSize, kPageSize));
        if (!part.empty())
            std::copy_n(&page->second[part.begin % kPageSize], part.size(), &bytes[part.begin - range.begin]);
    }
    return bytes;
}

void PieceContent::reopenOutdated(DriverValues& driverValues) {
    const bool meaningsChanged = std::exchange(version_, driverValues.version()) != driverValues.version();
    if (!meaningsChanged && pending_.empty()) return;
    std::erase_if(replaced_, [&](const auto& entry) {
        const Range range{entry.first, entry.first + entry.second.size};
        bool isOutdated = pending_.overlaps(range);
        if (!isOutdated && meaningsChanged) {
            const std::optional<DriverValues::Found> now = driverValues.find(read(range), usage_);
            isOutdated = now && now != entry.second;
        }
        if (isOutdated) pending_.add(range);
        return isOutdated;
    });
}

void PieceContent::flush(const std::string& name, SourceFile& source, ValuePrinter& printer,
                         DriverValues& driverValues) {
    reopenOutdated(driverValues);
    for (const Range range : pending_) {
        source.statement(callTo(name + ".write", {numberLiteral(range.begin), numberLiteral(range.size()),
                                                  printer.data(read(range))}));
    }
    if (driverValues.mayLieIn(usage_)) {
        const uint64_t margin = driverValues.largestSize();
        for (const Range range : pending_) {
            const Range window{(range.begin - std::min(range.begin, margin)) / 4 * 4,
                               range.end + std::min(size_ - range.end, margin)};
            const std::vector<std::byte> bytes = read(window);
            for (uint64_t at = window.begin; at < range.end; at += 4) {
                const auto next = replaced_.upper_bound(at);
                if (next != replaced_.begin() && at < std::prev(next)->first + std::prev(next)->second.size)
                    continue;
                const auto found = driverValues.find(std::span(bytes).subspan(at - window.begin), usage_);
                if (!found || at + found->size <= range.begin) continue;
                source.statement(fmt::format("{}.replace({}, {})", name, numberLiteral(at), found->bytes));
                replaced_.emplace(at, *found);
            }
        }
    }
    pending_.clear();
}

}  // namespace pcap::exporter
