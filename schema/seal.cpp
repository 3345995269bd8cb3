#include "schema/seal.hpp"

#include <bit>

#include "schema/arithmetic.hpp"
#include "schema/bytes.hpp"
#include "schema/fingerprint.hpp"

namespace pcap {
namespace {

constexpr size_t kSealWord = sizeof(uint32_t);

uint32_t checksumOf(const Seal& seal) {
    return static_cast<uint32_t>(fingerprint(bytesAt(&seal, offsetof(Seal, checksum))));
}

uint32_t paddedWordAt(std::span<const std::byte> bytes, size_t offset) {
    uint32_t word = 0;
    std::memcpy(&word, &bytes[offset], bytes.size() - offset < kSealWord ? bytes.size() - offset : kSealWord);
    return word;
}

}  // namespace

Seal Seal::of(std::span<const std::byte> frame) {
    uint64_t running = 0;
    uint64_t total = 0;
    size_t offset = 0;
    for (const std::byte* data = frame.data(); offset + kSealWord <= frame.size(); offset += kSealWord) {
        total += running += load<uint32_t>(data + offset);
    }
    if (offset < frame.size()) total += running += paddedWordAt(frame, offset);
    Seal seal{.sum = running, .sumOfSums = total, .frameSize = static_cast<uint32_t>(frame.size())};
    seal.checksum = checksumOf(seal);
    return seal;
}

bool Seal::isSound() const {
    return magic == kMagic && sizeOfRest == Seal{}.sizeOfRest && checksum == checksumOf(*this);
}

// A change of d in the n-th word from the end changes `sum` by d, and `sumOfSums` by n times d.
std::optional<size_t> Seal::findChangedByte(std::span<const std::byte> frame) const {
    const Seal found = of(frame);
    const bool hasGrown = found.sum > sum;
    const uint64_t change = hasGrown ? found.sum - sum : sum - found.sum;
    const uint64_t weighted = hasGrown ? found.sumOfSums - sumOfSums : sumOfSums - found.sumOfSums;
    const size_t words = divideUp(frame.size(), kSealWord);
    if (change == 0 || change > UINT32_MAX || weighted % change != 0 || weighted / change - 1 >= words) {
        return std::nullopt;
    }
    const size_t offset = (words - weighted / change) * kSealWord;
    const uint32_t word = paddedWordAt(frame, offset);
    const uint32_t flipped = word ^ static_cast<uint32_t>(hasGrown ? word - change : word + change);
    const auto byte = static_cast<size_t>(std::countr_zero(flipped) / 8);
    if (flipped >> 8 * byte > UINT8_MAX || offset + byte >= frame.size()) return std::nullopt;
    return offset + byte;
}

std::optional<size_t> findChangedByte(std::span<std::byte> bytes, const std::function<bool()>& isSound) {
    for (size_t offset = 0; offset < bytes.size(); ++offset) {
        const std::byte found = bytes[offset];
        for (unsigned value = 0; value <= UINT8_MAX; ++value) {
            bytes[offset] = static_cast<std::byte>(value);
            const bool isMended = isSound();
            bytes[offset] = found;
            if (isMended) return offset;
        }
    }
    return std::nullopt;
}

}  // namespace pcap
