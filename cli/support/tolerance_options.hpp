#pragma once

#include <cmath>

#include "cli/command.hpp"
#include "replay/compare/difference.hpp"

namespace pcap::cli {

// --tolerance, --max-pixels, --ulps and --region, for every command that compares outputs.
class ToleranceOptions {
public:
    void declare(Options& options) {
        options.option("--tolerance", "N", perChannel_, "Ignore errors of up to N steps of an 8-bit channel");
        options.option("--max-pixels", "N", maxPixels_,
                       "Let N pixels or bytes of each output be beyond the tolerance");
        options.option("--ulps", "N", ulps_, "Ignore floats that are up to N representable values apart");
        options.option("--region", "X,Y,WxH", region_,
                       "Compare only this part of each picture: 10,200,64x48");
    }

    compare::Tolerance value() const {
        if (perChannel_ && !(*perChannel_ >= 0 && std::isfinite(*perChannel_)))
            throw Error("--tolerance takes a number of 0 or more");
        return {perChannel_.value_or(0), maxPixels_.value_or(0), ulps_.value_or(0),
                region_ ? std::optional(compare::parseRegion(*region_)) : std::nullopt};
    }

private:
    std::optional<double> perChannel_;
    std::optional<uint64_t> maxPixels_;
    std::optional<uint64_t> ulps_;
    std::optional<std::string> region_;
};

}  // namespace pcap::cli
