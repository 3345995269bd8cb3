#include "replay/mutate/filters/push_overrides.hpp"

#include <algorithm>
#include <set>

#include "schema/base/arithmetic.hpp"

namespace pcap::mutate {
namespace {

bool isCompatible(const state::Push& push, const state::Layout& layout) {
    return push.layout && push.layout->compatibleWith(layout);
}

}  // namespace

VisibleBytes::VisibleBytes(const state::PushState& pushes, const state::Layout& layout, uint32_t size) {
    for (const VkPushConstantRange& range : layout.ranges) size = std::max(size, bytesOf(range).end);
    words_.resize(divideUp(size, kWordSize));
    values.resize(words_.size() * kWordSize);
    for (const VkPushConstantRange& range : layout.ranges) {
        const ByteRange bytes = bytesOf(range);
        for (uint32_t at = bytes.begin; at < bytes.end; at += kWordSize) {
            words_[at / kWordSize].stages |= range.stageFlags;
        }
        for (const VkShaderStageFlagBits stage : shader::stagesIn(range.stageFlags & pushes.stages())) {
            take(pushes.of(stage), bytes, layout);
        }
    }
}

void VisibleBytes::take(const state::PushBytes& pushed, ByteRange range, const state::Layout& layout) {
    for (const state::Run& run : pushed.runs()) {
        const ByteRange bytes = run.bytes.overlap(range);
        if (bytes.empty()) continue;
        // What another layout pushed is undefined, but is the best guess at what a driver shows.
        const bool compatible = isCompatible(run.push, layout);
        const std::span<const std::byte> source = pushed.values(bytes);
        for (uint32_t at = bytes.begin; at < bytes.end; ++at) {
            Word& word = words_[at / kWordSize];
            if (compatible || !word.set) values[at] = source[at - bytes.begin];
            word.set = word.set || compatible;
        }
    }
}

void PushOverrides::keep() {
    if (const Update* update = commands_.update()) {
        const ByteRange bytes = update->push.bytes().overlap({0, static_cast<uint32_t>(disturbed_.size())});
        for (uint32_t at = bytes.begin; at < bytes.end; ++at) disturbed_[at] &= ~update->push.stages;
    } else if (commands_.unsetsPushes()) {
        disturbed_.clear();
    }
    commands_.keep();
}

void PushOverrides::insert(const state::Layout& layout, std::span<const VkShaderStageFlags> stagesByWord,
                           std::span<const std::byte> values) {
    for (uint32_t first = 0, end = 0; first < stagesByWord.size(); first = end) {
        const VkShaderStageFlags stages = stagesByWord[first];
        while (end < stagesByWord.size() && stagesByWord[end] == stages) ++end;
        if (stages == 0) continue;
        for (uint32_t word = first; word < end; ++word) {
            const ByteRange bytes = bytesAt(word * kWordSize, kWordSize);
            if (!repeatsProgram(bytes, layout, stages, values)) disturb(bytes, stages);
        }
        const ByteRange bytes{first * kWordSize, end * kWordSize};
        commands_.push(layout, stages, bytes.begin, values.subspan(bytes.begin, bytes.size()));
    }
}

bool PushOverrides::repeatsProgram(ByteRange bytes, const state::Layout& layout, VkShaderStageFlags stages,
                                   std::span<const std::byte> values) const {
    const state::PushBytes& latest = commands_.state().pushes().ofAnyStage();
    const state::Run* run = latest.runAt(bytes.begin);
    return run != nullptr && run->bytes.contains(bytes) && run->push.stages == stages &&
           isCompatible(run->push, layout) &&
           std::ranges::equal(latest.values(bytes), values.subspan(bytes.begin, bytes.size()));
}

void PushOverrides::disturb(ByteRange bytes, VkShaderStageFlags stages) {
    bytes = bytes.overlap({0, shader::kMaxPushBytes});
    if (bytes.empty()) return;
    if (disturbed_.size() < bytes.end) disturbed_.resize(bytes.end);
    for (uint32_t at = bytes.begin; at < bytes.end; ++at) disturbed_[at] |= stages & kKnownStages;
}

void PushOverrides::restore(VkShaderStageFlags stages) {
    for (uint32_t first = 0; first < disturbed_.size(); ++first) {
        uint32_t end = first;
        for (; end < disturbed_.size() && (disturbed_[end] & stages) != 0; ++end) disturbed_[end] &= ~stages;
        if (end != first) repeat({first, end}, stages);
        first = end;
    }
    while (!disturbed_.empty() && disturbed_.back() == 0) disturbed_.pop_back();
}

void PushOverrides::repeat(ByteRange bytes, VkShaderStageFlags stages) {
    const state::PushState& pushes = commands_.state().pushes();
    std::set<uint64_t> live;
    for (const VkShaderStageFlagBits stage : shader::stagesIn(stages & pushes.stages())) {
        for (const state::Run& run : pushes.of(stage).runs()) {
            if (run.bytes.overlaps(bytes) && run.push.layout) live.insert(run.push.number);
        }
    }
    for (const uint64_t number : live) {
        const Update& update = commands_.recording().update(number);
        const ByteRange part = update.push.bytes().overlap(bytes);
        commands_.push(*update.push.layout, update.push.stages, part.begin, valuesAt(update, part));
        disturb(part, update.push.stages & ~stages);
    }
}

}  // namespace pcap::mutate
