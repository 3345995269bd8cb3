#include "cli/support/target_options.hpp"

#include <algorithm>
#include <cmath>

namespace pcap::cli {
namespace {

constexpr std::array kAddressChoices{"auto", "same", "translate"};  // as player::AddressChoice

}  // namespace

void TargetOptions::declare(Options& options, const char* timeoutHelp) {
    options.repeated(
        "--driver", "PATH", [this](const std::string& driver) { drivers_.push_back(driver); },
        "An ICD manifest, or a build or install folder that holds one");
    options.repeated(
        "--device", "DEVICE", [this](const std::string& device) { devices_.push_back(device); },
        "A device's index or part of its name, as `pcap devices` lists them");
    options.choice(
        "--addresses", addresses_, {kAddressChoices.begin(), kAddressChoices.end()},
        "Give buffers the device addresses that they had, or translate those in shaders (default: auto, "
        "the same where the device allows)");
    options.option("--timeout", "SECONDS", timeout_,
                   timeoutHelp != nullptr
                       ? timeoutHelp
                       : "Call the driver hung after this long in one call (default 60; 0 for no limit)");
}

std::vector<run::Target> TargetOptions::targets() const {
    const size_t count = std::max({drivers_.size(), devices_.size(), size_t{1}});
    const auto valueFor = [&](const std::vector<std::string>& given,
                              size_t index) -> std::optional<std::string> {
        if (given.empty()) return std::nullopt;
        if (given.size() == 1) return given.front();
        if (given.size() != count)
            throw Error("give --driver and --device equally often, or one of them once");
        return given[index];
    };
    const auto addresses = static_cast<player::AddressChoice>(std::ranges::find(kAddressChoices, addresses_) -
                                                              kAddressChoices.begin());
    std::vector<run::Target> all;
    for (size_t index = 0; index < count; ++index)
        all.push_back({valueFor(drivers_, index), valueFor(devices_, index), addresses});
    return all;
}

run::Target TargetOptions::target() const {
    const std::vector<run::Target> all = targets();
    if (all.size() > 1)
        throw Error("this command takes one --driver and one --device; `pcap diff` compares two");
    return all.front();
}

double TargetOptions::timeout() const {
    const double seconds = timeout_.value_or(run::kDefaultTimeout);
    if (!std::isfinite(seconds) || seconds < 0) throw Error("--timeout takes seconds, or 0 for no limit");
    return seconds;
}

void addTargetWords(std::vector<std::string>& words, const run::Target& target) {
    if (target.driver) words.insert(words.end(), {"--driver", *target.driver});
    if (target.device) words.insert(words.end(), {"--device", *target.device});
    addAddressWords(words, target);
}

void addAddressWords(std::vector<std::string>& words, const run::Target& target) {
    if (target.addresses != player::AddressChoice::Auto)
        words.insert(words.end(), {"--addresses", kAddressChoices.at(static_cast<size_t>(target.addresses))});
}

}  // namespace pcap::cli
