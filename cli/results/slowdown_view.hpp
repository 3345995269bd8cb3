// The result of `pcap bisect --slower` in each of its forms.
#pragma once

#include "cli/support/console.hpp"
#include "replay/compare/html.hpp"
#include "replay/search/markdown.hpp"
#include "replay/search/speed/slowdown.hpp"

namespace pcap::cli {

class SlowdownView {
public:
    SlowdownView(const search::SlowdownResult& result, double percent) : result_(result), percent_(percent) {}

    search::IssueSummary summary() const;
    Json json() const;
    void print() const;
    compare::Page page() const;

private:
    const std::string& pathOf(size_t build) const { return result_.builds[build].target.driver.value(); }
    compare::Tone tone() const;
    std::string headline() const;
    // Each with its role, old to new.
    std::vector<std::pair<const char*, size_t>> shownBuilds() const;
    std::vector<search::IssueSummary::Fact> findings() const;
    Json changeJson(const search::PartChange& change) const;

    const search::SlowdownResult& result_;
    double percent_;
};

}  // namespace pcap::cli
