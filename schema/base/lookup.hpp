#pragma once

namespace pcap {

// The entry of a map, or null.
template <class Map>
auto* findIn(Map& map, const typename Map::key_type& key) {
    const auto found = map.find(key);
    return found != map.end() ? &found->second : nullptr;
}

// A copy of the entry, or the fallback.
template <class Map>
typename Map::mapped_type valueIn(const Map& map, const typename Map::key_type& key,
                                  typename Map::mapped_type fallback = {}) {
    const auto found = map.find(key);
    return found != map.end() ? found->second : fallback;
}

}  // namespace pcap
