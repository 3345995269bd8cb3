// What can be said of noisy times, with no guess at how the noise is distributed.
#pragma once

#include <optional>
#include <vector>

namespace pcap::search {

struct Spread {
    double least = 0;
    double lowerQuartile = 0;
    double median = 0;
    double upperQuartile = 0;
    double most = 0;
};

// All zeros for no values.
Spread spreadOf(std::vector<double> values);

struct MedianBounds {
    double low = 0;
    double high = 0;
};

// The median of whatever gave these values lies below the bounds with a chance of 2% at most, and likewise
// above them (the sign test). That takes six values or more.
std::optional<MedianBounds> boundsOfMedian(std::vector<double> values);

}  // namespace pcap::search
