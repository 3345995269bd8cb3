// What is bound at a cursor, and which copies would show its content.
#pragma once

#include "replay/search/draw/writes_finder.hpp"
#include "replay/search/view/draw_details.hpp"

namespace pcap::search {

// `epoch` changes whenever work may have written to a texture.
std::vector<Item> itemsOf(const Call& draw, const state::Cursor& cursor, const Writes& writes,
                          const DrawDetails& details, Depth depth, uint64_t epoch);

// The argument of the draw with this name, if it has one.
std::optional<int64_t> argumentOf(const DrawDetails& draw, std::string_view name);

}  // namespace pcap::search
