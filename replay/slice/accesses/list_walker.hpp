// Goes through lists of accesses, and skips each shared list for which nothing has changed since its last
// walk.
#pragma once

#include <set>

#include "replay/slice/accesses/timeline.hpp"

namespace pcap::slice {

class ListWalker {
public:
    // When an access must be visited again.
    enum class Revisit : uint8_t { Never, AfterChange, Always };

    explicit ListWalker(const Timeline& timeline) : timeline_(timeline), isSettled_(timeline.listCount()) {}

    // Goes into included lists. It ends early once the visitor has set `isDone`.
    template <class Visit>
    void walk(ListId id, const Visit& visit, const bool& isDone = false) {
        if (isSettled_[id]) return;
        const bool isShared = timeline_.isShared(id);
        isSettled_[id] = isShared;
        for (const Access& access : timeline_.list(id)) {
            if (access.effect == Effect::Include) {
                walk(access.space, visit, isDone);
                if (isShared) dependOnList(id, access.space);
            } else if (const Revisit revisit = visit(access); isShared) {
                dependOnAccess(id, access, revisit);
            }
            if (isDone) return unsettle(id);
        }
    }

    // What the visitor knows of these positions has changed.
    void change(SpaceId space, Range range) {
        if (!watches_.empty()) unsettleWatchers(space, range);
    }

private:
    // Ranges of like length lie together, so that those which overlap a range are found near its start.
    struct Watch {
        SpaceId space;
        uint32_t lengthBits;
        uint64_t begin;
        uint64_t end;
        ListId list;

        auto operator<=>(const Watch&) const = default;
    };

    void dependOnList(ListId id, ListId included);
    void dependOnAccess(ListId id, const Access& access, Revisit revisit);
    void unsettleWatchers(SpaceId space, Range range);
    void unsettle(ListId id);

    const Timeline& timeline_;
    std::vector<bool> isSettled_;
    std::set<Watch> watches_;
    std::set<std::pair<ListId, ListId>> inclusions_;  // a list, and a settled one that includes it
};

}  // namespace pcap::slice
