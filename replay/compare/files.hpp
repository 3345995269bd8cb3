// Whole files. Failures are Errors that name the path and the cause.
#pragma once

#include <cstddef>
#include <filesystem>
#include <span>
#include <vector>

namespace pcap::compare {

std::vector<std::byte> readFile(const std::filesystem::path& path);

// The file appears whole or not at all.
void writeFile(const std::filesystem::path& path, std::span<const std::byte> bytes);

void createFolder(const std::filesystem::path& path);

}  // namespace pcap::compare
