// From the program to the device.
#include <cstring>

#include "capture/memory/byte_masks.hpp"
#include "capture/memory/host_memory.hpp"
#include "schema/file/codec/entries.hpp"

namespace pcap::capture {
namespace {

// Changes with less than this between them become one record.
constexpr uint64_t kLine = 256;
// Zeros cost less than another record.
constexpr uint64_t kZerosBetween = 1024;
constexpr uint64_t kLongChange = 16 * Shadow::kPage;
constexpr uint64_t kWord = 4;

// A byte that the program wrote with the value that it had cannot be seen. Where it has replaced a byte of
// the device's and the rest of that word is zeros, it has far likelier reset a counter than patched one byte.
uint64_t withWholeStores(uint64_t now, uint64_t changed, uint8_t replacedBits) {
    for (const uint32_t first : {0U, 4U}) {
        const uint64_t word = uint64_t{UINT32_MAX} << (8 * first);
        if ((replacedBits >> first & 0xFU) != 0 && (now & word & ~changed) == 0) changed |= word;
    }
    return changed;
}

// The device may be writing the other bytes, so they are not even stored back.
void storeMasked(std::byte* target, uint64_t value, uint64_t mask) {
    if (mask == UINT64_MAX) return store(target, value);
    for (uint32_t bits = bitsOfMask(mask); bits != 0; bits &= bits - 1) {
        const int index = std::countr_zero(bits);
        target[index] = static_cast<std::byte>(value >> (8 * index));
    }
}

}  // namespace

void HostMemory::push(const RangeSet& ranges, const WriteSink& sink) {
    RangeSet wanted = ranges.within(exposed_);
    RangeSet unknown;
    for (const Range range : wanted) {
        exposed_.remove(range);
        exposed_.add(range.within(mapped_));
        for (const Range part : unknown_.within(range)) {
            unknown.add(part);
            unknown.remove(opaque_.within(part));
        }
    }
    for (const Range range : unknown) {
        pushAll(range, sink);
        unknown_.remove(range);
    }
    for (const Range range : programsPages_.take(wanted)) {
        for (Range change = nextChange(range); !change.empty();
             change = nextChange({change.end, range.end})) {
            programsPages_.noteChanged(change.size());
            writable_.overlaps(change) ? pushChangedBytes(change, sink) : pushAll(change, sink);
        }
    }
}

Range HostMemory::nextChange(Range range) const {
    const auto isSame = [&](uint64_t offset, uint64_t size) {
        return shadow_->equals(offset, {view_ + offset, std::min(size, range.end - offset)});
    };
    uint64_t begin = range.begin;
    for (const uint64_t step : {Shadow::kPage, kLine}) {
        while (begin < range.end && isSame(begin, step)) begin += step;
    }
    while (begin < range.end && view_[begin] == *shadow_->at(begin)) ++begin;
    if (begin >= range.end) return {};

    begin = std::max(range.begin, begin / kWord * kWord);
    const uint64_t limit = std::min(range.end, begin + kLargestBlob);
    uint64_t end = begin + kLine;
    // A long change is most likely a whole upload, and reading each line of it would take as long as copying.
    while (end < limit && !isSame(end, shadow_->isZeros(end) ? kZerosBetween : kLine))
        end += end - begin < kLongChange ? kLine : Shadow::kPage;
    end = std::min(end, limit);
    while (end > begin + 1 && view_[end - 1] == *shadow_->at(end - 1)) --end;
    return {begin, std::min(limit, roundUp(end, kWord))};
}

// Between the program's bytes lie the device's, which a replay must be left to compute.
void HostMemory::pushChangedBytes(Range range, const WriteSink& sink) {
    const size_t size = range.size();
    const size_t maskSize = divideUp(size, kMaskedBytes);
    scratch_.resize(maskSize * (kMaskedBytes + 1));
    std::byte* data = scratch_.data();
    std::byte* mask = data + maskSize * kMaskedBytes;
    std::byte* shadow = shadow_->open(range).data();
    // Each byte of the view is read once, since another thread may be writing it.
    std::memcpy(data, view_ + range.begin, size);
    bool isWhole = true;
    bool replacesEarlyBytes = false;
    for (size_t at = 0; at < size; at += kMaskedBytes) {
        const size_t count = std::min<size_t>(kMaskedBytes, size - at);
        const uint64_t inRange = UINT64_MAX >> (8 * (kMaskedBytes - count));
        const uint64_t now = load<uint64_t>(data + at) & inRange;
        uint64_t before = 0;
        if (count == kMaskedBytes) {
            before = load<uint64_t>(shadow + at);
            store(shadow + at, now);
        } else {
            std::memcpy(&before, shadow + at, count);
            std::memcpy(shadow + at, &now, count);
        }
        const uint64_t changed = maskOfNonzeroBytes(now ^ before);
        if (!isImported_) storeMasked(inDriver(range.begin + at), now, changed);
        replacesEarlyBytes |= early_.take(range.begin + at, bitsOfMask(changed)) != 0;
        const uint8_t replaced = devicesBytes_.take(range.begin + at, bitsOfMask(changed));
        const uint64_t taken =
            withWholeStores(now, changed, range.begin % kWord == 0 ? replaced : 0) & inRange;
        store(data + at, now & taken);
        mask[at / kMaskedBytes] = std::byte{bitsOfMask(taken)};
        isWhole = isWhole && taken == inRange;
    }
    forgetHashes(range);
    if (driver_.flush && !isImported_) driver_.flush(range);
    sink({range.begin, {data, size}, {mask, isWhole ? 0 : maskSize}, replacesEarlyBytes});
}

// The sink gets a copy, since another thread may be writing the view.
void HostMemory::pushAll(Range range, const WriteSink& sink) {
    for (uint64_t done = 0; done < range.size(); done += kLargestBlob) {
        const Range piece = range.part(done, kLargestBlob);
        std::span<const std::byte> bytes(view_ + piece.begin, piece.size());
        if (traits_.deviceIsCpu && !isImported_ && piece.size() >= Shadow::kManyPages * Shadow::kPage &&
            shadow_->isZeros(piece.end - 1))
            pcap::os::prepareForWriting({inDriver(piece.begin), piece.size()});
        const bool isInDriverAlone = shadow_->leaveToDriver(piece);
        if (!isInDriverAlone) bytes = shadow_->assign(piece.begin, bytes);
        if (!isImported_) std::memcpy(inDriver(piece.begin), bytes.data(), bytes.size());
        if (driver_.flush && !isImported_) driver_.flush(piece);
        forgetHashes(piece);
        sink({piece.begin, {isInDriverAlone ? inDriver(piece.begin) : bytes.data(), piece.size()}});
    }
}

}  // namespace pcap::capture
