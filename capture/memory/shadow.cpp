#include "capture/memory/shadow.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include "schema/base/arithmetic.hpp"

namespace pcap::capture {
namespace {

constexpr size_t kMostSpareShadows = 16;
constexpr size_t kMostSpareBytes = size_t{16} << 20;
// One call to the kernel is then quicker than their page faults.
constexpr uint64_t kManyPages = 8;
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

Shadow::Shadow(ShadowPool& pool, size_t size) : pool_(pool), isSet_(divideUp(size, kPage)) {
    memory_ = pool.take(isSet_.size() * kPage);
}

bool Shadow::equals(uint64_t offset, std::span<const std::byte> bytes) const {
    while (!bytes.empty()) {
        const size_t size = std::min<size_t>(bytes.size(), kPage - offset % kPage);
        const std::byte* own = isSet_[offset / kPage] ? memory_.data() + offset : kPageOfZeros.data();
        if (std::memcmp(own, bytes.data(), size) != 0) return false;
        offset += size;
        bytes = bytes.subspan(size);
    }
    return true;
}

std::span<std::byte> Shadow::open(Range range) {
    if (range.empty()) return {};
    for (uint64_t page = range.begin / kPage; page * kPage < range.end; ++page) {
        if (!isSet_[page]) std::memset(memory_.data() + page * kPage, 0, kPage);
        isSet_[page] = true;
    }
    return memory_.bytes().subspan(range.begin, range.size());
}

std::span<const std::byte> Shadow::assign(uint64_t offset, std::span<const std::byte> bytes) {
    const Range range{offset, offset + bytes.size()};
    // Whole pages need no clearing.
    const uint64_t first = divideUp(range.begin, kPage);
    uint64_t fresh = 0;
    for (uint64_t page = first; page < range.end / kPage; ++page) {
        fresh += isSet_[page] ? 0 : 1;
        isSet_[page] = true;
    }
    if (fresh >= kManyPages) memory_.prepareForWriting(first * kPage, range.end - first * kPage);
    const std::span<std::byte> own = open(range);
    std::copy(bytes.begin(), bytes.end(), own.begin());
    return own;
}

}  // namespace pcap::capture
