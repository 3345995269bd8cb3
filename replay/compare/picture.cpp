#include "replay/compare/picture.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "replay/compare/texel.hpp"
#include "schema/api/enum_names.hpp"
#include "schema/base/fingerprint.hpp"

namespace pcap::compare {
namespace {

template <class Sample>
void convertChannel(const Texels& texels, const PictureShape& shape, const Channel& channel,
                    Sample* samples) {
    const bool isCopy = sizeof(Sample) == 1 && channel.isNormalizedByte();
    for (uint32_t y = 0; y < shape.height; ++y) {
        for (uint32_t x = 0; x < shape.width; ++x, samples += 4) {
            const uint64_t bits = channel.bitsIn(texels.at(x, y));
            *samples = isCopy ? static_cast<Sample>(bits)
                              : static_cast<Sample>(std::lround(channel.brightness(bits) *
                                                                std::numeric_limits<Sample>::max()));
        }
    }
}

template <class Sample>
std::vector<Sample> convert(const Texels& texels, const PictureShape& shape) {
    std::vector<Sample> samples(size_t{4} * shape.width * shape.height);
    for (size_t alpha = 3; alpha < samples.size(); alpha += 4)
        samples[alpha] = std::numeric_limits<Sample>::max();

    const std::vector<Channel>& channels = texels.channels();
    const size_t shown = std::min<size_t>(channels.size(), shape.opaque ? 3 : 4);
    for (size_t index = 0; index < shown; ++index)
        convertChannel(texels, shape, channels[index], &samples[index]);
    if (channels.size() == 1) {
        for (size_t red = 0; red < samples.size(); red += 4)
            samples[red + 1] = samples[red + 2] = samples[red];
    }
    return samples;
}

template <class Sample>
OwnedPicture convertTo(VkFormat format, const Texels& texels, const PictureShape& shape) {
    const std::vector<Sample> samples = convert<Sample>(texels, shape);
    const std::span<const std::byte> bytes = std::as_bytes(std::span(samples));
    return {{.format = format,
             .width = shape.width,
             .height = shape.height,
             .opaque = shape.opaque || texels.channels().size() < 4},
            {bytes.begin(), bytes.end()}};
}

}  // namespace

bool isDecodable(const Picture& picture) {
    return Texels::tryView(picture).has_value();
}

Rgba8Image toRgba8(const Picture& picture) {
    return {picture.shape.width, picture.shape.height,
            convert<uint8_t>(Texels::view(picture), picture.shape)};
}

OwnedPicture toRgba(const Picture& picture) {
    const Texels texels = Texels::view(picture);
    if (std::ranges::any_of(texels.channels(), [](const Channel& channel) { return channel.width() > 8; })) {
        return convertTo<uint16_t>(VK_FORMAT_R16G16B16A16_UNORM, texels, picture.shape);
    }
    return convertTo<uint8_t>(VK_FORMAT_R8G8B8A8_UNORM, texels, picture.shape);
}

Original originalOf(const Picture& picture) {
    return {picture.shape.format, fingerprint(picture.bytes)};
}

std::string describe(const PictureShape& shape) {
    constexpr std::string_view kPrefix = "VK_FORMAT_";
    std::string format = enumText("VkFormat", shape.format);
    if (format.starts_with(kPrefix)) format.erase(0, kPrefix.size());
    return fmt::format("{}x{} {}", shape.width, shape.height, format);
}

}  // namespace pcap::compare
