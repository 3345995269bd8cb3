// The lines that end bisect, triage, trim and minimize, ready for an issue tracker.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "replay/player/player.hpp"

namespace pcap::search {

// "llvmpipe (LLVM 15.0.6, 256 bits), llvmpipe Mesa 22.3.6, Vulkan 1.3.230"
std::string deviceText(const player::DeviceDescription& device);

// All of it is text, from whatever source: none of it becomes markup, a link or a mention.
struct IssueSummary {
    // A list item: the label, then the value as code.
    struct Fact {
        std::string label;  // pcap's own words, such as "First bad"
        std::string value;
    };

    std::string finding;  // one sentence in pcap's own words; names and paths belong in the facts
    std::vector<Fact> facts;
    std::vector<std::vector<std::string>> commands;  // that repeat it, as words

    // The value is "PATH: device, driver, Vulkan version", with those parts that are known.
    void addDriver(std::string label, const std::optional<std::string>& path,
                   const std::optional<player::DeviceDescription>& device);
};

// It adds pcap's version, and ends with a line break.
std::string toMarkdown(const IssueSummary& summary);

}  // namespace pcap::search
