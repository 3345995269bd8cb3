// Pictures that show a difference to a person.
#pragma once

#include "replay/compare/difference.hpp"

namespace pcap::compare {

// Each is empty where there is nothing to show.
struct Illustration {
    Rgba8Image before;
    Rgba8Image after;
    // `before` in dim grey. Differing pixels go from yellow (one step) to red (255), and tolerated ones are
    // blue.
    Rgba8Image heatMap;
    Box region;           // of the output that the pictures show
    uint32_t shrink = 1;  // how many of its pixels make one of theirs, each way
};

// `before` or `after` may be null. Pictures with a side over `largestSide` are cropped around the difference,
// and shrunk if that is not enough; the heat map then keeps the largest error of each block.
Illustration illustrate(const Content* before, const Content* after,
                        const std::optional<Difference>& difference, const Tolerance& tolerance,
                        uint32_t largestSide = UINT32_MAX);

}  // namespace pcap::compare
