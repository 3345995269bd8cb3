#include "replay/search/speed/statistics.hpp"

#include <algorithm>
#include <cmath>

namespace pcap::search {

Spread spreadOf(std::vector<double> values) {
    if (values.empty()) return {};
    std::ranges::sort(values);
    const auto quantile = [&values](double share) {
        const double place = share * static_cast<double>(values.size() - 1);
        const auto below = static_cast<size_t>(place);
        return std::lerp(values[below], values[std::min(below + 1, values.size() - 1)],
                         place - static_cast<double>(below));
    };
    return {values.front(), quantile(0.25), quantile(0.5), quantile(0.75), values.back()};
}

std::optional<MedianBounds> boundsOfMedian(std::vector<double> values) {
    constexpr double kRisk = 0.02;
    std::ranges::sort(values);
    const auto count = static_cast<double>(values.size());
    std::optional<MedianBounds> bounds;
    // The chances that exactly, and that at most, so many values lie on one side of the median.
    double exactly = std::pow(0.5, count);
    double atMost = exactly;
    for (size_t beyond = 0; atMost <= kRisk; ++beyond) {
        bounds = {values[beyond], values[values.size() - 1 - beyond]};
        exactly *= (count - static_cast<double>(beyond)) / static_cast<double>(beyond + 1);
        atMost += exactly;
    }
    return bounds;
}

}  // namespace pcap::search
