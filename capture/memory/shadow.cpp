#include "capture/memory/shadow.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <utility>
#include "schema/base/arithmetic.hpp"

namespace pcap::capture {
namespace {

constexpr size_t kMostSpareShadows = 16;
constexpr size_t kMostSpareBytes = size_t{16} << 20;
constexpr std::array<std::byte, Shadow::kPage> kPageOfZeros{};

}  // namespace

pcap::os::Mapping ShadowPool::take(size_t size) {
    // So that giveBack() cannot fail.
    spare_.reserve(kMostSpareShadows);
    const auto fitting = std::ranges::find_if(spare_, [&](const pcap::os::Mapping& each) {
        return each.bytes().size() >= size && each.bytes().size() <= size + size / 8;
    });
    if (fitting == spare_.end()) return pcap::os::Mapping(size);
    pcap::os::Mapping memory = std::move(*fitting);
    spare_.erase(fitting);
    spareBytes_ -= memory.bytes().size();
    return memory;
}

void ShadowPool::giveBack(pcap::os::Mapping memory) noexcept {
    if (memory.bytes().size() > kMostSpareBytes) return;
    spareBytes_ += memory.bytes().size();
    while (spare_.size() == kMostSpareShadows || spareBytes_ > kMostSpareBytes) {
        spareBytes_ -= spare_.front().bytes().size();
        spare_.erase(spare_.begin());
    }
    spare_.push_back(std::move(memory));
}

Shadow::Shadow(ShadowPool& pool, size_t size, const std::byte* driver)
    : pool_(pool), driver_(driver), size_(size), pages_(divideUp(size, kPage)) {
    memory_ = pool.take(pages_.size() * kPage);
}

const std::byte* Shadow::at(uint64_t offset) const {
    const Page page = pages_[offset / kPage];
    if (page == Page::Own) return memory_.data() + offset;
    return page == Page::InDriver ? driver_ + offset : kPageOfZeros.data() + offset % kPage;
}

bool Shadow::equals(uint64_t offset, std::span<const std::byte> bytes) const {
    while (!bytes.empty()) {
        const size_t size = std::min<size_t>(bytes.size(), kPage - offset % kPage);
        if (std::memcmp(at(offset), bytes.data(), size) != 0) return false;
        offset += size;
        bytes = bytes.subspan(size);
    }
    return true;
}

std::span<Shadow::Page> Shadow::pagesOf(Range range) {
    if (range.empty()) return {};
    return std::span(pages_).first(divideUp(range.end, kPage)).subspan(range.begin / kPage);
}

void Shadow::keep(Range range) {
    RangeSet inDriver;
    for (uint64_t offset = range.begin / kPage * kPage; Page & page : pagesOf(range)) {
        if (page == Page::InDriver) inDriver.add(Range{0, size_}.part(offset, kPage));
        if (page == Page::Zeros) page = Page::KeptZeros;
        offset += kPage;
    }
    for (const Range pages : inDriver) assign(pages.begin, {driver_ + pages.begin, pages.size()});
}

bool Shadow::leaveToDriver(Range range) {
    const std::span<Page> pages = pagesOf(range);
    if (driver_ == nullptr || std::ranges::any_of(pages, [](Page page) { return page >= Page::KeptZeros; }))
        return false;
    std::ranges::fill(pages, Page::InDriver);
    return true;
}

std::span<std::byte> Shadow::open(Range range) {
    for (uint64_t offset = range.begin / kPage * kPage; Page & page : pagesOf(range)) {
        if (page != Page::Own)
            std::memcpy(memory_.data() + offset, at(offset), std::min(kPage, size_ - offset));
        page = Page::Own;
        offset += kPage;
    }
    return range.empty() ? std::span<std::byte>() : memory_.bytes().subspan(range.begin, range.size());
}

std::span<const std::byte> Shadow::assign(uint64_t offset, std::span<const std::byte> bytes) {
    const Range range{offset, offset + bytes.size()};
    // Whole pages need no clearing.
    const Range whole{roundUp(range.begin, kPage), range.end / kPage * kPage};
    uint64_t fresh = 0;
    for (Page& page : pagesOf(whole)) fresh += std::exchange(page, Page::Own) != Page::Own ? 1 : 0;
    if (fresh >= kManyPages) pcap::os::prepareForWriting(memory_.bytes().subspan(whole.begin, whole.size()));
    const std::span<std::byte> own = open(range);
    std::copy(bytes.begin(), bytes.end(), own.begin());
    return own;
}

}  // namespace pcap::capture
