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

    explicit ListWalker(const Timeline& timeline)
        : timeline_(timeline), isSettled_(timeline.listCount()), isLinked_(timeline.accessCount()) {}

    // Goes into included lists. It ends early once the visitor has set `isDone`.
    template <class Visit>
    void walk(ListId id, const Visit& visit, const bool& isDone = false) {
        if (isSettled_[id]) return;
        const bool isShared = timeline_.isShared(id);
        isSettled_[id] = isShared;
        for (const Access& access : timeline_.list(id)) {
            if (access.effect == Effect::Include) {
                walk(access.space, visit, isDone);
                if (isShared) dependOnList(id, access);
            } else if (const Revisit revisit = visit(access); isShared) {
                dependOnAccess(id, access, revisit);
            }
            if (isDone) return unsettle(id);
        }
    }

    // What the visitor knows of these positions has changed.
    void change(SpaceId space, Range range) {
        if (space < unsorted_.size()) unsettleWatchers(space, range);
    }

private:
    // A settled list, and the access by which it depends on a range or on another list.
    struct Link {
        ListId list;
        uint32_t access;
        auto operator<=>(const Link&) const = default;
    };
    using Links = std::vector<Link>;

    // Ranges of like length lie together, so that those which overlap a range are found near its start.
    struct Watch {
        SpaceId space;
        uint32_t lengthBits;
        uint64_t begin;
        uint64_t end;
        Link link;

        auto operator<=>(const Watch&) const = default;
    };

    void dependOnList(ListId id, const Access& inclusion);
    void addLink(std::vector<Links>& links, uint32_t target, ListId id, const Access& access);
    void dependOnAccess(ListId id, const Access& access, Revisit revisit);
    void unsettleWatchers(SpaceId space, Range range);
    void unsettle(ListId id);

    const Timeline& timeline_;
    std::vector<bool> isSettled_;
    std::vector<bool> isLinked_;  // by access
    // By space. Most spaces never change, so their links become watches only when they do.
    std::vector<Links> unsorted_;
    std::set<Watch> watches_;
    std::vector<Links> includers_;  // by the list that they include
};

}  // namespace pcap::slice
