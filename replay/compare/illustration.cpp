#include "replay/compare/illustration.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include "schema/base/arithmetic.hpp"

namespace pcap::compare {
namespace {

using Colour = std::array<uint8_t, 4>;

Rgba8Image imageOf(const Content* content) {
    const std::optional<Picture> picture = content != nullptr ? content->picture() : std::nullopt;
    if (!picture) return {};
    Rgba8Image image = toRgba8(*picture);
    for (size_t alpha = 3; alpha < image.pixels.size(); alpha += 4) {
        if (image.pixels[alpha] != 0) return image;
    }
    // An alpha channel that was never written would hide the whole picture.
    for (size_t alpha = 3; alpha < image.pixels.size(); alpha += 4) image.pixels[alpha] = 255;
    return image;
}

// Widens a span around its middle to `wanted`, within `limit`.
void widen(uint64_t& start, uint64_t& length, uint64_t wanted, uint64_t limit) {
    wanted = std::min(std::max(wanted, length), limit);
    start = std::min(start - std::min(start, (wanted - length) / 2), limit - wanted);
    length = wanted;
}

template <class ColourOf>
Rgba8Image paint(const Box& region, uint32_t shrink, const ColourOf& colourOf) {
    Rgba8Image image{static_cast<uint32_t>(divideUp(region.width, shrink)),
                     static_cast<uint32_t>(divideUp(region.height, shrink))};
    image.pixels.resize(size_t{4} * image.width * image.height);
    auto next = image.pixels.begin();
    for (uint64_t y = 0; y < region.height; y += shrink) {
        for (uint64_t x = 0; x < region.width; x += shrink) {
            const Colour colour =
                colourOf(Box{region.x + x, region.y + y, std::min<uint64_t>(shrink, region.width - x),
                             std::min<uint64_t>(shrink, region.height - y)});
            next = std::copy(colour.begin(), colour.end(), next);
        }
    }
    return image;
}

Colour colourAt(const Rgba8Image& image, const Box& block) {
    const uint8_t* pixel = &image.pixels[4 * (block.y * image.width + block.x)];
    return {pixel[0], pixel[1], pixel[2], pixel[3]};
}

Rgba8Image reduce(const Rgba8Image& image, const Box& region, uint32_t shrink) {
    if (shrink == 1 && region == Box{0, 0, image.width, image.height}) return image;
    return paint(region, shrink, [&](const Box& block) { return colourAt(image, block); });
}

Colour heatOf(float error, const Colour& under) {
    if (error == kUnchanged) {
        const auto grey = static_cast<uint8_t>(16 + (under[0] + 2 * under[1] + under[2]) / 16);
        return {grey, grey, grey, 255};
    }
    if (error == kTolerated) return {60, 120, 230, 255};
    const float heat = std::log2(std::clamp(error, 1.0F, 255.0F)) / std::log2(255.0F);
    return {255, static_cast<uint8_t>(std::lround(240 * (1 - heat))), 0, 255};
}

Rgba8Image paintHeat(const Illustration& frame, const std::vector<float>& errors) {
    return paint(frame.region, frame.shrink, [&](const Box& block) {
        float largest = kUnchanged;
        for (uint64_t y = block.y; y < block.y + block.height; ++y) {
            const float* row = &errors[y * frame.before.width + block.x];
            largest = std::max(largest, *std::max_element(row, row + block.width));
        }
        return heatOf(largest, colourAt(frame.before, block));
    });
}

}  // namespace

Illustration illustrate(const Content* before, const Content* after,
                        const std::optional<Difference>& difference, const Tolerance& tolerance,
                        uint32_t largestSide) {
    Illustration result{imageOf(before), imageOf(after)};
    const bool overlay =
        difference && difference->unit == Difference::Unit::Pixels && difference->mismatch.empty();
    const uint32_t width = std::max(result.before.width, result.after.width);
    const uint32_t height = std::max(result.before.height, result.after.height);

    Box& region = result.region;
    region = overlay && difference->box ? *difference->box : Box{0, 0, width, height};
    widen(region.x, region.width, largestSide, width);
    widen(region.y, region.height, largestSide, height);
    result.shrink = static_cast<uint32_t>(
        std::max<uint64_t>(1, divideUp(std::max(region.width, region.height), largestSide)));

    if (overlay)
        result.heatMap = paintHeat(result, pixelErrors(*before->picture(), *after->picture(), tolerance));
    for (Rgba8Image* image : {&result.before, &result.after}) {
        *image = reduce(*image, overlay ? region : Box{0, 0, image->width, image->height}, result.shrink);
    }
    return result;
}

}  // namespace pcap::compare
