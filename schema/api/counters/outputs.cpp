#include "schema/api/counters/outputs.hpp"

#include <fmt/format.h>

namespace pcap {

std::string outputName(OutputKind kind, uint64_t number) {
    return fmt::format("{}{:06}", kOutputPrefixes.at(static_cast<size_t>(kind)), number);
}

}  // namespace pcap
