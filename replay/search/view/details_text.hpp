// One draw for the terminal, and for scripts.
#pragma once

#include "replay/inspect/json_text.hpp"
#include "replay/search/view/draw_details.hpp"

namespace pcap::search {

// `set 0, binding 1 (albedo): image 12 "bricks"`
std::string headingOf(const Item& item);

std::string detailsText(const DrawDetails& draw);
inspect::JsonObject detailsJson(const DrawDetails& draw);

}  // namespace pcap::search
