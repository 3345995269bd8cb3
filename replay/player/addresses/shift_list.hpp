#pragma once

#include <map>
#include <optional>
#include <set>
#include <unordered_map>
#include <vector>

#include "replay/shader/rewrite/address_translation.hpp"
#include "schema/api/call.hpp"

namespace pcap::player {

struct ShiftedRange {
    uint64_t begin = 0;
    uint64_t end = 0;
    uint64_t shift = 0;  // what to add to a captured address

    bool operator==(const ShiftedRange&) const = default;
};

// How far the captured addresses of some objects are from the replay's. A game has a million and changes a
// few between submissions, so the table has a base list, which is seldom written anew, and a short one of the
// rest.
class ShiftList {
public:
    using Entries = std::vector<shader::address_table::Entry>;  // a power of two of them

    struct Update {
        std::optional<Entries> base;
        Entries recent;
        std::vector<size_t> emptied;  // entries of the base whose size becomes 0, once `recent` is in place
    };

    explicit ShiftList(bool allowsNull = false) : allowsNull_(allowsNull) {}

    void set(ObjectId object, const ShiftedRange& range);
    void remove(ObjectId object);
    const ShiftedRange* find(ObjectId object) const;
    // The newest that starts there.
    const ShiftedRange* findAt(uint64_t begin) const;

    // Since the last update.
    bool hasChanged() const { return hasChanged_; }
    Update takeUpdate(bool needsBase);

private:
    struct Live {
        ShiftedRange range;
        ObjectId object;
    };
    using Ranges = std::multimap<uint64_t, Live>;

    // Ranges that overlap one another, and their entries in the base.
    struct Cluster {
        uint64_t end;
        uint64_t begin;
        size_t firstEntry;
        size_t endEntry;
        bool hasOneShift = true;
    };

    void retire(uint64_t address, std::vector<size_t>& emptied);
    Entries makeBase();

    bool allowsNull_;
    Ranges ranges_;  // by their first address, and then the newest first
    std::unordered_map<ObjectId, Ranges::iterator> rangeOf_;
    std::vector<Cluster> clusters_;
    std::set<ObjectId> recent_;
    std::vector<uint64_t> touched_;  // addresses at which the base may be outdated, since the last update
    size_t retiredCount_ = 0;
    bool hasChanged_ = true;
};

}  // namespace pcap::player
