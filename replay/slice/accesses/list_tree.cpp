#include "replay/slice/accesses/list_tree.hpp"

#include "schema/base/lookup.hpp"

namespace pcap::slice {

void ListTree::touch(Range indices) {
    if (indices.empty()) return;
    uint64_t first = indices.begin;
    uint64_t last = indices.end - 1;
    for (uint32_t level = 0; level < kLevels; ++level) {
        first /= kFanOut;
        last /= kFanOut;
        lists_.erase(lists_.lower_bound({level, first}), lists_.upper_bound({level, last}));
    }
}

ListId ListTree::listAt(Node node, Timeline& timeline, const Array& array) {
    if (const ListId* known = findIn(lists_, node)) return *known;
    const auto [level, place] = node;
    uint64_t inChild = 1;
    for (uint32_t below = 0; below < level; ++below) inChild *= kFanOut;
    const uint64_t end = std::min((place + 1) * inChild * kFanOut, uint64_t{1} << 32);

    Accesses accesses;
    for (uint64_t from = place * inChild * kFanOut; from < end;) {
        const std::optional<uint32_t> index = array.firstFrom(static_cast<uint32_t>(from));
        if (!index || *index >= end) break;
        const uint64_t child = *index / inChild;
        if (level == 0) {
            array.addAccesses(*index, accesses);
        } else if (const ListId list = listAt({level - 1, child}, timeline, array); list != 0) {
            accesses.push_back(inclusionOf(list));
        }
        from = (child + 1) * inChild;
    }
    const bool hasOneChild = level != 0 && accesses.size() == 1;
    return lists_[node] = hasOneChild ? accesses.front().space : timeline.internShared(accesses);
}

}  // namespace pcap::slice
