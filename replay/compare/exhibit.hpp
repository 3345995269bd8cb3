// One output's difference as HTML: pictures with a slider and zoom, or the first words that differ.
#pragma once

#include "replay/compare/comparison.hpp"

namespace pcap::compare {

// Either content may be null. It stays under about kLargestExhibit bytes, however large the output.
std::string exhibitHtml(const OutputResult& result, const Content* before, const Content* after,
                        const Tolerance& tolerance);
constexpr size_t kLargestExhibit = size_t{1} << 20;

// The style and script that exhibits need, once in a page and after the last of them.
std::string_view exhibitSupportHtml();

}  // namespace pcap::compare
