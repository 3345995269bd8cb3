#pragma once

#include <filesystem>
#include <optional>

#include "schema/call.hpp"

namespace pcap::capture {

struct Settings {
    std::filesystem::path output;
    std::optional<uint64_t> frames;
    PcapReferenceMode referenceMode = PCAP_REFERENCE_HASH;
    uint64_t referenceBudget = uint64_t{64} << 20;
    bool watchesPages = true;
};

// Throws an Error for a value that makes no sense.
Settings readSettings();

}  // namespace pcap::capture
