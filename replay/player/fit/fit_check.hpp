// A look at a whole trace before it runs on another device than the captured one.
#pragma once

#include <memory>

#include "replay/player/player.hpp"

namespace pcap::player {

// A missing capability or a substitution, with the first call that it affects.
struct Finding {
    enum class Kind : uint8_t {
        Other,
        PushBytes,  // the device has too few, or the replay uses a uniform buffer for want of them
        Addresses,  // shaders translate them
    };

    std::string what;  // safe to print
    CommandId command{};
    uint64_t call = 0;  // as `pcap dump` counts
    Kind kind = Kind::Other;

    // "vkCreateImage (call 12)"
    std::string place() const;
};

struct Fit {
    std::optional<DeviceDescription> device;  // nothing if the trace creates none
    std::vector<Finding> missing;
    std::vector<Finding> substitutions;
    std::vector<std::string> warnings;

    // Push blocks are over the device's limit, and nothing else stands in the way.
    bool lacksOnlyPushBytes() const;
};

// Asks the driver what it has, and creates no device.
class FitCheck final : public CallSink {
public:
    // `device` is as in Settings.
    FitCheck(const std::optional<std::string>& device, Progress& progress);
    ~FitCheck() override;

    void consume(const Call& call) override;

    const Fit& fit() const;

private:
    class Checker;
    std::unique_ptr<Checker> checker_;
};

}  // namespace pcap::player
