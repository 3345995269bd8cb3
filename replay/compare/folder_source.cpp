#include "replay/compare/folder_source.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/compare/files.hpp"
#include "replay/compare/png.hpp"
#include "schema/api/counters/outputs.hpp"
#include "schema/api/formats.hpp"
#include "schema/base/fingerprint.hpp"
#include "schema/base/text.hpp"

namespace pcap::compare {
namespace {

bool isNumbered(std::string_view name, std::string_view prefix) {
    return name.starts_with(prefix) && name.size() > prefix.size() &&
           name.find_first_not_of("0123456789", prefix.size()) == std::string_view::npos;
}

bool isOutput(const std::filesystem::path& file) {
    const std::string name = file.stem().string();
    if (file.extension() == ".png") return isNumbered(name, "frame-");
    return file.extension() == ".bin" &&
           std::ranges::any_of(kOutputPrefixes, [&](const char* prefix) { return isNumbered(name, prefix); });
}

// A readback's file has no shape, but the picture beside it can show which of the common ones it has.
std::optional<PictureShape> shapeShownBy(const OwnedPicture& shown, std::span<const std::byte> bytes) {
    for (const VkFormat format : {VK_FORMAT_R8G8B8A8_UNORM, VK_FORMAT_B8G8R8A8_UNORM, VK_FORMAT_R8_UNORM,
                                  VK_FORMAT_A2B10G10R10_UNORM_PACK32, VK_FORMAT_R16G16B16A16_UNORM,
                                  VK_FORMAT_R16G16B16A16_SFLOAT, VK_FORMAT_R32G32B32A32_SFLOAT}) {
        const Picture picture{{.format = format, .width = shown.shape.width, .height = shown.shape.height},
                              bytes};
        const uint64_t size =
            uint64_t{findFormat(format)->blockSize} * shown.shape.width * shown.shape.height;
        if (size == bytes.size() && toRgba(picture).bytes == shown.bytes) return picture.shape;
    }
    return {};
}

}  // namespace

std::string FolderSource::label() const {
    return "the folder " + printable(folder_.string());
}

Listing FolderSource::list() {
    files_.clear();
    std::error_code error;
    for (std::filesystem::directory_iterator entry(folder_, error), end; !error && entry != end;
         entry.increment(error)) {
        if (isOutput(entry->path())) files_.push_back(entry->path());
    }
    if (error) throw Error(fmt::format("cannot read {}: {}", label(), error.message()));
    if (files_.empty()) {
        throw Error(
            fmt::format("{} holds no frame-NNNNNN.png or readback-NNNNNN.bin; fill it with "
                        "`pcap replay TRACE --out FOLDER`",
                        label()));
    }
    std::sort(files_.begin(), files_.end());

    Listing listing{.mayLackQueries = std::ranges::none_of(files_, [](const std::filesystem::path& file) {
                        return isNumbered(file.stem().string(), "query-");
                    })};
    for (const std::filesystem::path& file : files_) {
        const std::vector<std::byte> bytes = readFile(file);
        listing.outputs.push_back(
            {.name = file.stem().string(), .size = bytes.size(), .hash = fingerprint(bytes)});
    }
    return listing;
}

std::optional<Content> FolderSource::read(size_t place) {
    const std::filesystem::path& file = files_.at(place);
    if (file.extension() == ".png") {
        auto [picture, original] = readPng(file);
        return Content{std::move(picture.bytes), picture.shape, Content::Origin::PngFile, original};
    }
    Content content{.bytes = readFile(file), .origin = Content::Origin::RawFile};
    const std::filesystem::path beside = std::filesystem::path(file).replace_extension(".png");
    if (std::error_code error; std::filesystem::exists(beside, error))
        content.shape = shapeShownBy(readPng(beside).picture, content.bytes);
    return content;
}

}  // namespace pcap::compare
