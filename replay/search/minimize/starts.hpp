// Large first steps, from what is known of the fault.
#pragma once

#include "replay/search/minimize/shrinker.hpp"

namespace pcap::minimize {

// Ends the trace with the call that shows the fault, or with the submission of that call.
void cutAfterAnchor(Shrinker& shrinker);

// Clears the images of which draws may write only a part, so that those draws are free to go.
// Returns false if that was refused.
bool clearImages(Shrinker& shrinker);

// For a draw that fails as it is recorded.
void keepOnlyDrawAtAnchor(Shrinker& shrinker);

// Drops the draws after the first that differs, and those before it if it can. If no output shows that draw
// without the later ones, a copy of what it wrote becomes the output. `target` is FirstDraw::written's name.
void startFromDraw(Shrinker& shrinker, uint64_t draw, const std::string& target);

}  // namespace pcap::minimize
