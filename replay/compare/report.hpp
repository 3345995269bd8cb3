// A comparison as one page, and as a folder of pictures.
#pragma once

#include <filesystem>

#include "replay/compare/comparison.hpp"
#include "replay/compare/html.hpp"

namespace pcap::compare {

// Keeps the worst few outputs that differ, so that a report stays small with thousands.
class Gallery {
public:
    explicit Gallery(const Tolerance& tolerance) : tolerance_(tolerance) {}

    // For Settings::visit.
    void add(const OutputResult& result, const Content* before, const Content* after);

    std::vector<std::string> exhibits() const;

private:
    Tolerance tolerance_;
    std::vector<std::pair<OutputResult, std::string>> different_;  // the worst first
    std::string unstable_;
};

// `causeHtml` follows the first exhibit.
Page reportOf(const Comparison& comparison, const Gallery& gallery, const std::string& causeHtml);

// NAME.before.png, NAME.after.png and NAME.difference.png; or NAME.before.bin and NAME.after.bin.
void writeDifferenceFiles(const std::filesystem::path& folder, const OutputResult& result,
                          const Content* before, const Content* after, const Tolerance& tolerance);

}  // namespace pcap::compare
