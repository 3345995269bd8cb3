// A shader that is compiled in another form may round otherwise, and no driver is wrong for that.
#pragma once

#include <optional>
#include "replay/search/draw/first_draw.hpp"

namespace pcap::search {

// Whether both replays end well, and all errors between them are as small as rounding makes them.
bool onlyRounds(ReplaySource& plain, ReplaySource& rewritten, const std::set<std::string>& unstable);

// For a rewrite that changes shaders and an output. True if all errors are as small as rounding makes them,
// or if a change in the last bits of the draw's float constants does about as much harm as the rewrite.
// Nothing if a replay failed, which leaves that open.
std::optional<bool> mayBeRounding(ReplaySource& plain, ReplaySource& rewritten,
                                  const std::set<std::string>& unstable, const FirstDraw& first);

}  // namespace pcap::search
