#include "replay/state/push_state.hpp"

#include <algorithm>
#include <bit>
#include <cstring>

namespace pcap::state {

void PushBytes::write(const Push& push, std::span<const std::byte> values) {
    const ByteRange bytes =
        bytesAt(push.offset, static_cast<uint32_t>(values.size())).overlap({0, shader::kMaxPushBytes});
    if (bytes.empty()) return;
    if (values_.size() < bytes.end) values_.resize(bytes.end);
    std::memcpy(&values_[bytes.begin], values.data(), bytes.size());

    auto first =
        std::ranges::partition_point(runs_, [&](const Run& run) { return run.bytes.end <= bytes.begin; });
    if (first != runs_.end() && first->bytes == bytes) {
        first->push = push;
        return;
    }
    if (first != runs_.end() && first->bytes.begin < bytes.begin) {
        Run head = *first;
        head.bytes.end = first->bytes.begin = bytes.begin;
        first = runs_.insert(first, std::move(head)) + 1;
    }
    const auto last =
        std::find_if(first, runs_.end(), [&](const Run& run) { return run.bytes.end > bytes.end; });
    if (last != runs_.end()) last->bytes.begin = std::max(last->bytes.begin, bytes.end);
    runs_.insert(runs_.erase(first, last), Run{bytes, push});
}

void PushBytes::unset(ByteRange bytes) {
    std::vector<Run> left;
    for (const Run& run : runs_) {
        for (const ByteRange part :
             {run.bytes.overlap({0, bytes.begin}), run.bytes.overlap({bytes.end, UINT32_MAX})}) {
            if (!part.empty()) left.push_back({part, run.push});
        }
    }
    runs_ = std::move(left);
}

const Run* PushBytes::runAt(uint32_t offset) const {
    const auto found =
        std::ranges::partition_point(runs_, [&](const Run& run) { return run.bytes.end <= offset; });
    return found != runs_.end() && found->bytes.contains(offset) ? &*found : nullptr;
}

bool PushBytes::isSet(ByteRange bytes) const {
    while (!bytes.empty()) {
        const Run* run = runAt(bytes.begin);
        if (run == nullptr) return false;
        bytes.begin = run->bytes.end;
    }
    return true;
}

uint64_t PushBytes::bits(ByteRange bytes) const {
    uint64_t number = 0;
    for (uint32_t offset = bytes.end; offset-- > bytes.begin;) {
        number = number << 8 | std::to_integer<uint64_t>(values_[offset]);
    }
    return number;
}

void PushState::push(const Push& push, std::span<const std::byte> values) {
    const VkShaderStageFlags stages = push.stages & kKnownStages;
    if (stages == 0 || values.empty() || push.offset >= shader::kMaxPushBytes) return;
    for (VkShaderStageFlags rest = stages; rest != 0; rest &= rest - 1) {
        byStage_[std::countr_zero(rest)].write(push, values);
    }
    anyStage_.write(push, values);
    stages_ |= stages;
}

void PushState::unset(const VkPushConstantRange& range) {
    const ByteRange bytes = bytesAt(range.offset, range.size);
    if (bytes.empty()) return;
    for (VkShaderStageFlags rest = range.stageFlags & stages_; rest != 0; rest &= rest - 1)
        byStage_[std::countr_zero(rest)].unset(bytes);
    anyStage_.unset(bytes);
}

void PushState::unsetAll(Unsetting cause) {
    for (PushBytes& bytes : byStage_) bytes.clear();
    anyStage_.clear();
    stages_ = 0;
    lastUnsetting_ = cause;
}

const PushBytes& PushState::of(VkShaderStageFlagBits stage) const {
    static const PushBytes kNothing;
    const size_t bit = std::countr_zero(static_cast<uint32_t>(stage));
    return bit < kStageCount ? byStage_[bit] : kNothing;
}

}  // namespace pcap::state
