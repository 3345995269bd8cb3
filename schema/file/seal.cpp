#include "schema/file/seal.hpp"

#include <array>
#include <bit>
#include <utility>

#include "schema/base/arithmetic.hpp"
#include "schema/base/bytes.hpp"
#include "schema/base/fingerprint.hpp"

namespace pcap {
namespace {

constexpr size_t kSealWord = sizeof(uint32_t);
constexpr size_t kLanes = 4;

uint32_t checksumOf(const Seal& seal) {
    return static_cast<uint32_t>(fingerprint(bytesAt(&seal, offsetof(Seal, checksum))));
}

uint32_t paddedWordAt(std::span<const std::byte> bytes, size_t offset) {
    uint32_t word = 0;
    std::memcpy(&word, &bytes[offset], bytes.size() - offset < kSealWord ? bytes.size() - offset : kSealWord);
    return word;
}

// The sum and the sum of sums of whole rows of words. Each lane takes a column, so that a compiler can use
// vector instructions.
std::pair<uint64_t, uint64_t> sumsInLanes(std::span<const std::byte> rows) {
    std::array<uint64_t, kLanes> sums{};
    std::array<uint64_t, kLanes> sumsOfSums{};
    for (size_t row = 0; row < rows.size(); row += kLanes * kSealWord) {
        const auto words = load<std::array<uint32_t, kLanes>>(rows.data() + row);
        for (size_t lane = 0; lane < kLanes; ++lane) sumsOfSums[lane] += sums[lane] += words[lane];
    }
    uint64_t sum = 0;
    uint64_t sumOfSums = 0;
    for (size_t lane = 0; lane < kLanes; ++lane) {
        sum += sums[lane];
        sumOfSums += kLanes * sumsOfSums[lane] - lane * sums[lane];
    }
    return {sum, sumOfSums};
}

}  // namespace

Seal Seal::of(std::span<const std::byte> frame) {
    size_t offset = frame.size() - frame.size() % (kLanes * kSealWord);
    auto [running, total] = sumsInLanes(frame.first(offset));
    for (; offset < frame.size(); offset += kSealWord) total += running += paddedWordAt(frame, offset);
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
