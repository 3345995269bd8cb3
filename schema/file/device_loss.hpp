// A device that was lost during capture.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "schema/api/call.hpp"

namespace pcap {

// The command that gave VK_ERROR_DEVICE_LOST, if this record says that one did.
std::optional<CommandId> commandThatLostDevice(const Call& call);

// Calls are numbered as `pcap dump` numbers them.
struct DeviceLoss {
    struct Submission {
        uint64_t call = 0;
        uint64_t firstDraw = 0;
        uint64_t drawCount = 0;
    };

    CommandId command{};
    uint64_t call = 0;
    std::vector<Submission> inFlight;  // the program had not learned that they were done; oldest first

    // "vkWaitForFences (call 71)"
    std::string place() const;
    // "submission at call 69 (draws 4-7)"
    std::string inFlightText() const;
};

// It reads the trace up to the first loss.
std::optional<DeviceLoss> findDeviceLoss(const std::filesystem::path& trace);

}  // namespace pcap
