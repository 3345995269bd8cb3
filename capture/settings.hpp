#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <vector>

#include "schema/api/call.hpp"
#include "schema/file/capture_protocol.hpp"
#include "schema/file/device_profile.hpp"

namespace pcap::capture {

struct Settings {
    std::filesystem::path output;
    protocol::Start start;
    std::optional<uint64_t> frames;
    PcapReferenceMode referenceMode = PCAP_REFERENCE_HASH;
    uint64_t referenceBudget = UINT64_MAX;  // the bytes of readbacks that get a reference in one frame
    // Past this, `images` stores only the hash.
    uint64_t contentBudget = uint64_t{64} << 20;
    bool watchesPages = true;
    std::shared_ptr<const DeviceProfile> like;
    std::vector<std::string> hiddenExtensions;
};

// False if PCAP_PROCESS names another program.
bool isWantedProcess();

// Throws an Error for a value that makes no sense.
Settings readSettings();

}  // namespace pcap::capture
