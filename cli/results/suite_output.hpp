// What `pcap test` prints.
#pragma once

#include "cli/support/console.hpp"
#include "replay/search/suite/suite.hpp"

namespace pcap::cli {

// The matrix, a line for each result that is no plain pass, and the verdict.
void printSuite(const suite::Suite& suite, const suite::SuiteResult& result);
Json suiteJson(const suite::Suite& suite, const suite::SuiteResult& result);

}  // namespace pcap::cli
