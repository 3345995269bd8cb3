#include "replay/addresses/shadow_memory.hpp"

#include <algorithm>

namespace pcap::addresses {

void ShadowMemory::write(MemoryPlace to, std::span<const std::byte> bytes, const Origin& origin) {
    store(to, bytes);
    const uint64_t lead = to.offset % player::kWordBytes;
    setOrigin({to.memory, to.offset - lead}, bytes.size() + lead, origin);
}

void ShadowMemory::store(MemoryPlace to, std::span<const std::byte> bytes) {
    while (!bytes.empty()) {
        const uint64_t within = to.offset % kPageSize;
        const uint64_t size = std::min<uint64_t>(bytes.size(), kPageSize - within);
        std::memcpy(&pages_[pageOf(to)][within], bytes.data(), size);
        bytes = bytes.subspan(size);
        to = to + size;
    }
}

void ShadowMemory::read(MemoryPlace from, std::span<std::byte> bytes) const {
    while (!bytes.empty()) {
        const uint64_t within = from.offset % kPageSize;
        const uint64_t size = std::min<uint64_t>(bytes.size(), kPageSize - within);
        if (const auto page = pages_.find(pageOf(from)); page != pages_.end()) {
            std::memcpy(bytes.data(), &page->second[within], size);
        } else {
            std::memset(bytes.data(), 0, size);
        }
        bytes = bytes.subspan(size);
        from = from + size;
    }
}

void ShadowMemory::clear(MemoryPlace place, uint64_t size) {
    for (auto page = pages_.lower_bound(pageOf(place)); page != pages_.end() && page->first < place + size;) {
        const uint64_t start = page->first.offset;
        const uint64_t first = std::max(place.offset, start) - start;
        const uint64_t end = std::min(place.offset + size - start, kPageSize);
        std::memset(&page->second[first], 0, end - first);
        page = end - first == kPageSize ? pages_.erase(page) : std::next(page);
    }
    setOrigin(place, size, {});
}

void ShadowMemory::copy(MemoryPlace from, MemoryPlace to, uint64_t size, uint64_t submission) {
    splitAt(from);
    splitAt(from + size);
    const std::map<MemoryPlace, Span> spans(spans_.lower_bound(from), spans_.lower_bound(from + size));
    const std::map<MemoryPlace, Page> pages(pages_.lower_bound(pageOf(from)),
                                            pages_.lower_bound(from + size));
    clear(to, size);
    for (const auto& [start, page] : pages) {
        const uint64_t first = std::max(from.offset, start.offset);
        const uint64_t end = std::min(from.offset + size, start.offset + kPageSize);
        store(to + (first - from.offset), std::span(page).subspan(first - start.offset, end - first));
    }
    setOrigin(to, size, {Origin::Kind::Staged, submission, from});
    for (const auto& [start, span] : spans)
        setOrigin(to + (start.offset - from.offset), span.size, span.origin);
}

void ShadowMemory::splitAt(MemoryPlace place) {
    const auto next = spans_.lower_bound(place);
    if (next == spans_.begin()) return;
    auto& [start, span] = *std::prev(next);
    const uint64_t before = place.offset - start.offset;
    if (start.memory != place.memory || before >= span.size) return;
    spans_.emplace(place, Span{span.size - before, originAt(place)});
    span.size = before;
}

void ShadowMemory::setOrigin(MemoryPlace place, uint64_t size, const Origin& origin) {
    if (size == 0) return;
    splitAt(place);
    splitAt(place + size);
    spans_.erase(spans_.lower_bound(place), spans_.lower_bound(place + size));
    if (origin.kind != Origin::Kind::Host) spans_.emplace(place, Span{size, origin});
}

Origin ShadowMemory::originAt(MemoryPlace place) const {
    const auto next = spans_.upper_bound(place);
    if (next == spans_.begin()) return {};
    const auto& [start, span] = *std::prev(next);
    const uint64_t distance = place.offset - start.offset;
    if (start.memory != place.memory || distance >= span.size) return {};
    return {span.origin.kind, span.origin.call, span.origin.place + distance};
}

}  // namespace pcap::addresses
