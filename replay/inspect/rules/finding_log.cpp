#include "replay/inspect/rules/finding_log.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace pcap::inspect {

FindingLog::Entry* FindingLog::find(const FoldKey& key) {
    if (const auto found = entries_.find(key); found != entries_.end()) return &found->second;
    const std::vector<Entry*>& ofKind = byKind_[key.kind];
    if (ofKind.size() < kMaxPerKind) return nullptr;
    ofKind.back()->holdsOthers = true;
    return ofKind.back();
}

bool FindingLog::repeat(const FoldKey& key) {
    Entry* entry = find(key);
    if (entry != nullptr) ++entry->finding.count;
    return entry != nullptr;
}

void FindingLog::add(const FoldKey& key, Finding finding, std::shared_ptr<const state::Object> object) {
    byKind_[key.kind].push_back(&(entries_[key] = {std::move(finding), std::move(object), entries_.size()}));
}

void FindingLog::addAtDraws(const FoldKey& key, const Finding& finding, const Tally& tally) {
    if (find(key) == nullptr) add(key, {.count = 0});
    Finding& folded = find(key)->finding;
    // Draws that were never submitted count only while no draw that ran has the finding.
    if (folded.draw && !tally.firstDraw) return;
    if (!folded.draw && tally.firstDraw) folded.count = 0;

    const uint64_t count = folded.count + tally.count;
    const std::optional<uint64_t> lastDraw = std::max(folded.lastDraw, tally.lastDraw);
    if (folded.count == 0 || tally.firstDraw < folded.draw) {
        folded = finding;
        folded.draw = tally.firstDraw;
        folded.place = tally.firstDraw
                           ? fmt::format("draw {} ({})", *tally.firstDraw, finding.place)
                           : fmt::format("call {} ({}; never submitted)", finding.call, finding.place);
    }
    folded.count = count;
    folded.lastDraw = lastDraw;
}

std::vector<Finding> FindingLog::take() {
    std::map<std::pair<uint64_t, size_t>, Entry*> ordered;
    for (auto& [key, entry] : entries_) ordered[{entry.finding.call, entry.sequence}] = &entry;
    std::vector<Finding> findings;
    for (const auto& [order, entry] : ordered) {
        Finding& finding = findings.emplace_back(std::move(entry->finding));
        if (entry->object) finding.place = entry->object->title();
        if (entry->holdsOthers) {
            finding.notes.push_back(fmt::format(
                "its count takes in other findings of this kind, since only {} are told apart", kMaxPerKind));
        }
    }
    entries_.clear();
    byKind_.clear();
    return findings;
}

}  // namespace pcap::inspect
