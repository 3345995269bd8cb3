#pragma once

#include "replay/search/suite/suite.hpp"

namespace pcap::suite {

// JUnit's XML, with a test suite for each driver. It has a failure or an error unless the run passes.
std::string junitXml(const Suite& suite, const SuiteResult& result);

}  // namespace pcap::suite
