#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cli/support/console.hpp"
#include "cli/support/target_options.hpp"
#include "replay/run/drivers.hpp"
#include "schema/base/text.hpp"
#include "schema/file/device_profile.hpp"

namespace pcap::cli {
namespace {

using Descriptions = std::vector<player::DeviceDescription>;

struct Driver {
    std::string path;
    std::vector<std::string> deviceNames;
};

// Each is tried in a process of its own, so one that crashes hides no other.
std::vector<Driver> tryDrivers(const std::optional<std::string>& chosen, double timeout) {
    std::vector<Driver> drivers;
    for (const auto& path : chosen ? std::vector<std::filesystem::path>{*chosen} : run::installedDrivers()) {
        Driver& driver = drivers.emplace_back(Driver{path.string()});
        try {
            for (const auto& device : run::listDevices(driver.path, timeout))
                driver.deviceNames.push_back(device.name);
        } catch (const Error& error) {
            if (error.code() != ExitCode::Unsupported) warn(printable(driver.path) + ": " + error.what());
        }
    }
    return drivers;
}

class Devices final : public Command {
public:
    void declare(Options& options) override {
        target_.declare(options);
        options.option("--profile", "FILE", profile_,
                       "Also save what the device offers, for `pcap capture --like FILE`");
        options.flag("--json", json_, "Print one JSON value");
    }

    int run() override {
        const run::Target target = target_.target();
        const Descriptions devices = run::listDevices(target.driver, target_.timeout());
        if (profile_ &&
            (profile_->empty() || (std::filesystem::exists(*profile_) && !isDeviceProfile(*profile_))))
            throw Error(fmt::format("--profile '{}' would replace what is no profile; give it a new file",
                                    printable(*profile_)));
        if (profile_) run::writeProfile(target, *profile_, target_.timeout());
        const size_t first = target.device ? player::findDevice(devices, *target.device) : 0;
        const size_t end = target.device ? first + 1 : devices.size();
        const std::vector<Driver> drivers = tryDrivers(target.driver, target_.timeout());
        (json_ ? printAsJson : printAsText)(devices, first, end, drivers);
        return statusOf(ExitCode::Success);
    }

private:
    static void printAsJson(const Descriptions& devices, size_t first, size_t end,
                            const std::vector<Driver>& drivers) {
        Json all = {{"devices", Json::array()}, {"drivers", Json::array()}};
        for (size_t index = first; index < end; ++index) {
            const player::DeviceDescription& device = devices[index];
            all["devices"].push_back({{"index", index},
                                      {"name", device.name},
                                      {"type", device.type},
                                      {"driver", device.driver},
                                      {"api_version", versionText(device.apiVersion)},
                                      {"max_push_constants_size", device.maxPushConstantsSize}});
        }
        for (const Driver& driver : drivers) {
            all["drivers"].push_back({{"path", driver.path}, {"devices", driver.deviceNames}});
        }
        printJson(all);
    }

    static void printAsText(const Descriptions& devices, size_t first, size_t end,
                            const std::vector<Driver>& drivers) {
        fmt::print("{}\n", styled(Style::Bold, "Devices (--device takes the index, or part of the name)"));
        for (size_t index = first; index < end; ++index) {
            const player::DeviceDescription& device = devices[index];
            fmt::print("  {}  {}\n     {}; {}; Vulkan {}; {} bytes of push constants\n", index, device.name,
                       device.type, device.driver, versionText(device.apiVersion),
                       device.maxPushConstantsSize);
        }
        fmt::print("\n{}\n",
                   styled(Style::Bold, "Drivers (--driver takes a manifest, or a folder that holds one)"));
        for (const Driver& driver : drivers) {
            fmt::print("  {}\n", printable(driver.path));
            for (const std::string& name : driver.deviceNames) fmt::print("     {}\n", name);
            if (driver.deviceNames.empty()) fmt::print("     no device on this machine\n");
        }
    }

    TargetOptions target_;
    std::optional<std::string> profile_;
    bool json_ = false;
};

const Registration<Devices> kDevices("devices",
                                     "List the drivers and devices that --driver and --device take",
                                     "pcap devices --driver ~/mesa/build");

}  // namespace
}  // namespace pcap::cli
