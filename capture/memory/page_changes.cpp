#include "capture/memory/page_changes.hpp"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "schema/base/bytes.hpp"

namespace pcap::capture {
namespace {

constexpr uint64_t kBits = 64;

uint64_t differingBytesOfLine(const std::byte* left, const std::byte* right) {
    uint64_t bits = 0;
#ifdef __SSE2__
#pragma GCC unroll 4
    for (uint64_t at = 0; at < PageChanges::kLine; at += sizeof(__m128i)) {
        const __m128i isSame = _mm_cmpeq_epi8(load<__m128i>(left + at), load<__m128i>(right + at));
        bits |= uint64_t{static_cast<uint16_t>(~_mm_movemask_epi8(isSame))} << at;
    }
#else
    for (uint64_t at = 0; at < PageChanges::kLine; at += kMaskedBytes) {
        const uint64_t difference = load<uint64_t>(left + at) ^ load<uint64_t>(right + at);
        bits |= uint64_t{bitsOfMask(maskOfNonzeroBytes(difference))} << at;
    }
#endif
    return bits;
}

}  // namespace

PageChanges::PageChanges(const std::byte* now, const std::byte* before, Range part) {
    for (uint64_t at = part.begin / kLine * kLine; at < part.end; at += kLine) {
        uint64_t bits = differingBytesOfLine(now + at, before + at);
        if (bits == 0) continue;
        if (at < part.begin) bits &= UINT64_MAX << (part.begin - at);
        if (at + kLine > part.end) bits &= UINT64_MAX >> (at + kLine - part.end);
        bytes_[at / kLine] = bits;
        const uint64_t word = at / kMaskedBytes;
        words_[word / kBits] |= uint64_t{bitsOfMask(maskOfNonzeroBytes(bits))} << word % kBits;
    }
}

uint64_t PageChanges::nextWord(uint64_t at, bool hasChanged) const {
    for (uint64_t word = at / kMaskedBytes; word / kBits < words_.size(); word += kBits - word % kBits) {
        const uint64_t ahead = (hasChanged ? words_[word / kBits] : ~words_[word / kBits]) >> word % kBits;
        if (ahead != 0) return (word + std::countr_zero(ahead)) * kMaskedBytes;
    }
    return Shadow::kPage;
}

Range PageChanges::nextRun(uint64_t at) const {
    const uint64_t begin = nextWord(at, true);
    return {begin, nextWord(begin, false)};
}

}  // namespace pcap::capture
