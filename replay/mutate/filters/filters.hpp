// Every mutation and rewrite. Each throws an Error for an argument that it cannot read.
#pragma once

#include "replay/mutate/filter.hpp"

namespace pcap::mutate {

using FilterFactory = std::unique_ptr<Filter>(const Setup& setup);

FilterFactory makeSetPush;                                                            // set_push.cpp
FilterFactory makePushOffset, makePushSize, makePushStages, makeDropPush, makeSplit;  // updates.cpp
FilterFactory makeRepush, makePrefill;                                                // extra_pushes.cpp
FilterFactory makeRebind;                                                             // rebind.cpp
FilterFactory makeRange, makeShift, makeMergeRanges, makePrune;                       // ranges.cpp
FilterFactory makeSpec, makeReplaceShader, makeBakeSpec, makeOptimize;                // shaders.cpp
FilterFactory makeDropDraw, makeBarriers;                                             // work.cpp
FilterFactory makeSampler, makePlainTexture, makeGeneralLayouts;                      // textures.cpp
FilterFactory makeState;                                                              // fixed_state.cpp
FilterFactory makeSetBuffer;                                                          // set_buffer.cpp
FilterFactory makeMapping;                                                            // mapping.cpp
FilterFactory makeDropUnused;                                                         // drop_unused.cpp
FilterFactory makeToUbo;                                                              // to_ubo.cpp

}  // namespace pcap::mutate
