#pragma once

#include "replay/compare/html.hpp"
#include "replay/search/suite/suite.hpp"

namespace pcap::suite {

// The matrix, and for the first failures their pictures and first draws. It replays those again.
compare::Page reportOf(const Suite& suite, const SuiteResult& result);

}  // namespace pcap::suite
