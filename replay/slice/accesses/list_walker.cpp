#include "replay/slice/accesses/list_walker.hpp"

#include <bit>
#include <utility>

namespace pcap::slice {

void ListWalker::dependOnList(ListId id, const Access& inclusion) {
    if (isSettled_[inclusion.space]) {
        addLink(includers_, inclusion.space, id, inclusion);
    } else {
        unsettle(id);
    }
}

void ListWalker::dependOnAccess(ListId id, const Access& access, Revisit revisit) {
    if (revisit == Revisit::Always) unsettle(id);
    if (revisit == Revisit::AfterChange && !access.range.empty())
        addLink(unsorted_, access.space, id, access);
}

void ListWalker::addLink(std::vector<Links>& links, uint32_t target, ListId id, const Access& access) {
    const uint32_t index = timeline_.indexOf(access);
    if (isLinked_[index]) return;
    isLinked_[index] = true;
    if (target >= links.size()) links.resize(size_t{target} + 1);
    links[target].push_back({id, index});
}

void ListWalker::unsettleWatchers(SpaceId space, Range range) {
    for (const Link link : std::exchange(unsorted_[space], {})) {
        const Range watched = timeline_.access(link.access).range;
        const auto lengthBits = static_cast<uint32_t>(std::bit_width(watched.size()));
        watches_.insert({space, lengthBits, watched.begin, watched.end, link});
    }
    for (auto next = watches_.lower_bound({space}); next != watches_.end() && next->space == space;) {
        const uint32_t bits = next->lengthBits;
        const uint64_t longest = UINT64_MAX >> (64 - bits);
        next = watches_.lower_bound({space, bits, range.begin - std::min(range.begin, longest)});
        while (next != watches_.end() && next->space == space && next->lengthBits == bits &&
               next->begin < range.end) {
            if (next->end <= range.begin) {
                ++next;
                continue;
            }
            isLinked_[next->link.access] = false;
            unsettle(next->link.list);
            next = watches_.erase(next);
        }
        next = watches_.lower_bound({space, bits + 1});
    }
}

void ListWalker::unsettle(ListId id) {
    isSettled_[id] = false;
    if (id >= includers_.size()) return;
    for (const Link link : std::exchange(includers_[id], {})) {
        isLinked_[link.access] = false;
        unsettle(link.list);
    }
}

}  // namespace pcap::slice
