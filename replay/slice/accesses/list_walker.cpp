#include "replay/slice/accesses/list_walker.hpp"

#include <bit>

namespace pcap::slice {

void ListWalker::dependOnList(ListId id, ListId included) {
    if (isSettled_[included]) {
        inclusions_.emplace(included, id);
    } else {
        unsettle(id);
    }
}

void ListWalker::dependOnAccess(ListId id, const Access& access, Revisit revisit) {
    if (revisit == Revisit::Always) unsettle(id);
    if (revisit != Revisit::AfterChange || access.range.empty()) return;
    const auto lengthBits = static_cast<uint32_t>(std::bit_width(access.range.size()));
    watches_.insert({access.space, lengthBits, access.range.begin, access.range.end, id});
}

void ListWalker::unsettleWatchers(SpaceId space, Range range) {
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
            unsettle(next->list);
            next = watches_.erase(next);
        }
        next = watches_.lower_bound({space, bits + 1});
    }
}

void ListWalker::unsettle(ListId id) {
    isSettled_[id] = false;
    for (auto next = inclusions_.lower_bound({id, 0}); next != inclusions_.end() && next->first == id;
         next = inclusions_.erase(next))
        unsettle(next->second);
}

}  // namespace pcap::slice
