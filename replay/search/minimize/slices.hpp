// The steps that the slicer does.
#pragma once

#include "replay/search/minimize/shrinker.hpp"

namespace pcap::minimize {

// Leaves what the fault depends on. A faulty driver may depend on more than Vulkan says, so where the boldest
// slice is refused, ever larger ones are tried. Returns false if all were refused.
bool dropUnused(Shrinker& shrinker);

// Makes the slots of descriptor arrays share textures, and drops those that this leaves unused.
void dropTextures(Shrinker& shrinker);

// These are for a fault that no one call or output is known to show.
void dropFrames(Shrinker& shrinker);
void dropOutputs(Shrinker& shrinker);

// For when dropUnused() was refused: the fault needs an object that no work does.
void dropObjects(Shrinker& shrinker);

}  // namespace pcap::minimize
