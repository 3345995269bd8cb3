// Folds the repeats of findings.
#pragma once

#include <compare>
#include <map>

#include "replay/inspect/rules/checker.hpp"
#include "replay/state/objects.hpp"

namespace pcap::inspect {

// Findings with one key are repeats. It holds contents, not ids: programs make the same object again and
// again.
struct FoldKey {
    std::array<uint64_t, 4> subject{};
    std::string_view kind;  // a literal

    auto operator<=>(const FoldKey&) const = default;
};

// How often something was found, and at which draws.
struct Tally {
    uint64_t count = 1;
    std::optional<uint64_t> firstDraw;
    std::optional<uint64_t> lastDraw;
};

class FindingLog {
public:
    // Counts a repeat. If there is no such finding yet it returns false, and add() should follow.
    bool repeat(const FoldKey& key);
    // The object's title is read only at the end, since programs name objects after creating them.
    void add(const FoldKey& key, Finding finding, std::shared_ptr<const state::Object> object = nullptr);
    // The finding's place says what is drawn, and gets the draw's number here.
    void addAtDraws(const FoldKey& key, const Finding& finding, const Tally& tally);

    std::vector<Finding> take();

private:
    struct Entry {
        Finding finding;
        std::shared_ptr<const state::Object> object;
        size_t sequence = 0;
        bool holdsOthers = false;
    };

    // Past this many of one kind, the rest are folded into the last.
    static constexpr size_t kMaxPerKind = 200;

    Entry* find(const FoldKey& key);

    std::map<FoldKey, Entry> entries_;
    std::map<std::string_view, std::vector<Entry*>> byKind_;
};

}  // namespace pcap::inspect
