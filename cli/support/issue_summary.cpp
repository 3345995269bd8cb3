#include "cli/support/issue_summary.hpp"

#include <fmt/format.h>

#include "cli/support/console.hpp"

namespace pcap::cli {

void printIssueSummary(const search::IssueSummary& summary) {
    fmt::print("\n{}\n\n{}", styled(Style::Bold, "For an issue tracker:"), toMarkdown(summary));
}

}  // namespace pcap::cli
