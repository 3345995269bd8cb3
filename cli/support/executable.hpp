// The file of a program that pcap is asked to start.
#pragma once

#include <filesystem>
#include <optional>
#include <string>

namespace pcap::cli {

// As a shell does.
std::optional<std::filesystem::path> findExecutable(const std::filesystem::path& name);

// What keeps the layer out of a Linux program whatever its environment. It goes on from the program's name.
std::optional<std::string> whyProgramTakesNoLayer(const std::string& name);

}  // namespace pcap::cli
