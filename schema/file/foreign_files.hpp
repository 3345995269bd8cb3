#pragma once

#include <optional>
#include <string_view>

#include "schema/base/os.hpp"

namespace pcap {

// For a file that is no trace: what it is and what to do, if it is one that is often taken for a trace.
std::optional<std::string_view> describeForeignFile(const os::File& file);

}  // namespace pcap
