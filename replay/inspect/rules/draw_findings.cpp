#include "replay/inspect/rules/draw_findings.hpp"

namespace pcap::inspect {
namespace {

Tally shifted(const Tally& tally, uint64_t draws) {
    return {tally.count, *tally.firstDraw + draws, *tally.lastDraw + draws};
}

}  // namespace

bool DrawFindings::Condition::holds(const state::Objects& objects) const {
    if (types == 0) return buffer == 0 || objects.resources().bufferAt(address) == nullptr;
    const auto [descriptor, isCertain] = objects.descriptorMemory().at(address, types);
    return isCertain && descriptor == nullptr;
}

void DrawFindings::execute(DrawFindings& secondary) {
    for (const auto& [key, inner] : secondary.entries_) {
        const Tally tally = shifted(inner.tally, draws_);
        const auto [entry, isNew] = entries_.try_emplace(key, Entry{inner.finding, tally, inner.condition});
        if (isNew) continue;
        entry->second.tally.count += tally.count;
        entry->second.tally.lastDraw = tally.lastDraw;
    }
    draws_ += secondary.draws_;
    uncheckedDraws_ += secondary.uncheckedDraws_;
    secondary.passedOn_ = true;
}

void DrawFindings::submit(uint64_t firstDraw, const state::Objects& objects, FindingLog& log) {
    for (const auto& [key, entry] : entries_) {
        if (!entry.condition.holds(objects)) continue;
        log.addAtDraws(key.first, *entry.finding, shifted(entry.tally, firstDraw));
    }
    passedOn_ = true;
}

void DrawFindings::drop(FindingLog& log) const {
    if (passedOn_) return;
    for (const auto& [key, entry] : entries_) {
        if (key.second == 0) log.addAtDraws(key.first, *entry.finding, {entry.tally.count});
    }
}

}  // namespace pcap::inspect
