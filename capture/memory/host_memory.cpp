// What is mapped and what is in use. The two directions are in host_memory_push.cpp and host_memory_pull.cpp.
#include "capture/memory/host_memory.hpp"

#include <cstring>
#include <utility>

#include "capture/os/os.hpp"

namespace pcap::capture {
namespace {

RangeSet partsNotIn(const LargeRangeSet& set, Range range) {
    RangeSet parts(range);
    parts.remove(set.within(range));
    return parts;
}

}  // namespace

void HostMemory::import() {
    isImported_ = true;
    view_ = driver_.bytes;
    shadow_ = std::make_unique<Shadow>(*pool_, size_);
    used_.add(whole());
    exposed_.add(mapped_ = whole());
}

std::byte* HostMemory::map(Range range) {
    if (isImported_) return view_ + range.begin;
    if (!wasEverMapped()) {
        viewMemory_ = pcap::os::Mapping::watchable(roundUp(size_, Shadow::kPage));
        view_ = viewMemory_.data();
        if (traits_.watchesPages) programsPages_ = WrittenPages(viewMemory_.bytes(), {});
        const bool lasts = traits_.isCached && attached() == whole();
        shadow_ = std::make_unique<Shadow>(*pool_, size_, lasts ? driver_.bytes : nullptr);
        for (const Range part : writable_.within(whole())) shadow_->keep(part);
    }
    open(range);
    exposed_.add(mapped_ = range);
    return view_ + range.begin;
}

pcap::os::Mapping HostMemory::moveView(pcap::os::Mapping target) {
    static constexpr std::array<std::byte, Shadow::kPage> kZeros{};
    for (uint64_t page = 0; page < size_; page += Shadow::kPage) {
        if (std::memcmp(view_ + page, kZeros.data(), Shadow::kPage) != 0)
            std::memcpy(target.data() + page, view_ + page, Shadow::kPage);
    }
    view_ = target.data();
    if (traits_.watchesPages) programsPages_ = WrittenPages(target.bytes(), whole());
    return std::exchange(viewMemory_, std::move(target));
}

bool HostMemory::placeView(void* address) {
    std::optional<pcap::os::Mapping> placed =
        pcap::os::Mapping::replacing(address, viewMemory_.bytes().size());
    if (placed) moveView(std::move(*placed));
    return isPlaced_ = placed.has_value();
}

void HostMemory::unmap(bool reservesAddresses) {
    mapped_ = {};
    if (!std::exchange(isPlaced_, false) && !reservesAddresses) return;
    pcap::os::Mapping old = moveView(pcap::os::Mapping::watchable(viewMemory_.bytes().size()));
    if (reservesAddresses) old.leaveReserved();
}

// Makes the view, the shadow and the driver's memory agree there.
void HostMemory::open(Range range) {
    // The shadow may leave whole pages to the driver.
    zeroUnused({range.begin / Shadow::kPage * Shadow::kPage, roundUp(range.end, Shadow::kPage)});
    // What could not be zeroed is read even while work may be writing it, or a zero that the program stores
    // there would look like no change.
    const RangeSet unzeroed = unzeroed_.within(range);
    RangeSet stale = unpulled_.within(range);
    stale.add(unzeroed);
    Delivery delivery;
    pullAll(stale, true, delivery);
    delivery.finish();
    unpulled_.remove(range);
    unzeroed_.remove(range);
    for (const Range part : unzeroed) showedUnzeroed_ |= changed_.overlaps(part);
}

void HostMemory::zeroUnused(Range range) {
    for (const Range part : partsNotIn(used_, range.within(attached()))) {
        const std::span bytes(inDriver(part.begin), part.size());
        // A GPU's pages can hold old data though this process never touched them.
        if (traits_.deviceIsCpu) {
            os::zeroFreshMemory(bytes);
        } else {
            std::memset(bytes.data(), 0, bytes.size());
        }
        if (driver_.flush) driver_.flush(part);
        used_.add(part);
    }
}

void HostMemory::expectWrites(Range range) {
    if (!writable_.add(range)) return;
    if (wasEverMapped()) shadow_->keep(range);
    used_.add(range);
}

void HostMemory::expectSomeWrites(Range range) {
    for (const Range part : partsNotIn(used_, range)) unzeroed_.add(part);
    expectWrites(range);
}

void HostMemory::addOpaque(ObjectId image, Range range) {
    opaque_.add(image, range);
    expectWrites(range);
}

void HostMemory::removeOpaque(ObjectId image, Range range) {
    opaque_.remove(image, range);
    forget(range);
}

void HostMemory::forget(Range range) {
    unknown_.add(range);
    unpulled_.remove(range);
    changed_.remove(range);
}

RangeSet HostMemory::withoutOpaque(Range range) const {
    RangeSet result = partsNotIn(unknown_, range);
    result.remove(opaque_.within(range));
    return result;
}

void HostMemory::forgetHashes(Range range) {
    if (hashes_.empty()) return;
    for (uint64_t page = range.begin / Shadow::kPage; page * Shadow::kPage < range.end; ++page)
        hashes_[page].reset();
}

std::span<const std::byte> HostMemory::content(Range range) {
    if (!mapped_.contains(range)) open(range);
    return shadow_->open(range);
}

void HostMemory::copyContent(Range range, std::span<std::byte> target) {
    if (!mapped_.contains(range)) open(range);
    for (uint64_t page = range.begin / Shadow::kPage * Shadow::kPage; page < range.end;
         page += Shadow::kPage) {
        const Range part = range.within({page, page + Shadow::kPage});
        std::memcpy(&target[part.begin - range.begin], shadow_->at(part.begin), part.size());
    }
    changed_.remove(range);
}

std::byte HostMemory::deviceByte(uint64_t offset) const {
    const Range one{offset, offset + 1};
    if (mapped_.contains(one)) return *shadow_->at(offset);
    if (!attached().contains(one)) return {};
    if (driver_.invalidate) driver_.invalidate(one);
    return *inDriver(offset);
}

}  // namespace pcap::capture
