#pragma once

#include "replay/search/markdown.hpp"

namespace pcap::cli {

// The Markdown under a line that says what it is for, on standard output. With --json, give toMarkdown() the
// key "markdown" instead.
void printIssueSummary(const search::IssueSummary& summary);

}  // namespace pcap::cli
