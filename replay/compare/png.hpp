#pragma once

#include <filesystem>
#include <optional>

#include "replay/compare/picture.hpp"

namespace pcap::compare {

// RGB if the picture is opaque or has no alpha, else RGBA; 16 bits a channel where 8 would lose bits.
// A text chunk names the Original.
void writePng(const std::filesystem::path& path, const Picture& picture);

void writePng(const std::filesystem::path& path, const Rgba8Image& image);

// Slower and smaller, for a report. It leaves alpha out if every pixel is opaque.
std::vector<std::byte> encodePng(const Rgba8Image& image);

struct PngFile {
    OwnedPicture picture;              // as R8G8B8A8_UNORM or R16G16B16A16_UNORM
    std::optional<Original> original;  // nothing if another program wrote the file
};

PngFile readPng(const std::filesystem::path& path);

}  // namespace pcap::compare
