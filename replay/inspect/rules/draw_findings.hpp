// What was found at the draws of one recording. It is judged once, and counted at each submission.
#pragma once

#include <set>

#include "replay/inspect/rules/finding_log.hpp"

namespace pcap::inspect {

class DrawFindings {
public:
    // With `buffer`, it is a finding only if no buffer holds `address` when the draw is submitted. With
    // `types`, only if no such descriptor is there then.
    struct Condition {
        ObjectId buffer = 0;
        uint64_t address = 0;
        state::DescriptorTypes types = 0;

        bool holds(const state::Objects& objects) const;
        // Findings that differ in it are kept apart.
        uint64_t subject() const { return types != 0 ? address : buffer; }
    };

    // Reports a finding at the current draw. `describe` is called only for its first occurrence.
    template <class Describe>
    void report(const FoldKey& key, Describe describe, Condition condition = {0, 0, 0}) {
        Entry& entry = entries_[{key, condition.subject()}];
        if (!entry.finding) entry = {std::make_shared<const Finding>(describe()), {0, draws_}, condition};
        ++entry.tally.count;
        entry.tally.lastDraw = draws_;
    }

    // Lets a costly rule that found nothing be skipped for the rest of the recording.
    bool hasPassed(const FoldKey& key) const { return passed_.contains(key); }
    void pass(const FoldKey& key) { passed_.insert(key); }

    void nextDraw() { ++draws_; }
    uint64_t draws() const { return draws_; }
    void countUncheckedDraw() { ++uncheckedDraws_; }
    uint64_t uncheckedDraws() const { return uncheckedDraws_; }

    void execute(DrawFindings& secondary);
    void submit(uint64_t firstDraw, const state::Objects& objects, FindingLog& log);
    // Logs the findings of a recording that nothing ran.
    void drop(FindingLog& log) const;

private:
    struct Entry {
        std::shared_ptr<const Finding> finding;
        Tally tally;  // its draws count from the recording's first
        Condition condition;
    };

    std::map<std::pair<FoldKey, uint64_t>, Entry> entries_;
    std::set<FoldKey> passed_;
    uint64_t draws_ = 0;
    uint64_t uncheckedDraws_ = 0;
    bool passedOn_ = false;
};

}  // namespace pcap::inspect
