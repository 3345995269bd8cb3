#pragma once

#include <filesystem>

#include "replay/compare/picture.hpp"

namespace pcap::compare {

// RGB if the picture is opaque or has no alpha, else RGBA; 16 bits a channel where 8 would lose bits.
void writePng(const std::filesystem::path& path, const Picture& picture);

void writePng(const std::filesystem::path& path, const Rgba8Image& image);

// Slower and smaller, for a report. It leaves alpha out if every pixel is opaque.
std::vector<std::byte> encodePng(const Rgba8Image& image);

// A PNG file as R8G8B8A8_UNORM or R16G16B16A16_UNORM.
OwnedPicture readPng(const std::filesystem::path& path);

}  // namespace pcap::compare
