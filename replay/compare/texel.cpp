#include "replay/compare/texel.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <string_view>

#include "schema/api/enum_names.hpp"
#include "schema/base/error.hpp"

namespace pcap::compare {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// The 10-, 11- and 16-bit floats all have 5 bits of exponent, with a bias of 15.
double smallFloat(uint64_t bits, int mantissaWidth) {
    const auto mantissa = static_cast<double>(bits & ((uint64_t{1} << mantissaWidth) - 1));
    const auto exponent = static_cast<int>(bits >> mantissaWidth & 31);
    if (exponent == 31) return mantissa == 0 ? kInfinity : std::numeric_limits<double>::quiet_NaN();
    if (exponent == 0) return std::ldexp(mantissa, -14 - mantissaWidth);
    return std::ldexp(1 + std::ldexp(mantissa, -mantissaWidth), exponent - 15);
}

double signedFloat(uint64_t bits, unsigned width) {
    if (width == 64) return std::bit_cast<double>(bits);
    if (width == 32) return std::bit_cast<float>(static_cast<uint32_t>(bits));
    return (bits & 0x8000) != 0 ? -smallFloat(bits, 10) : smallFloat(bits, 10);
}

double largestUnsigned(unsigned width) {
    return static_cast<double>(~uint64_t{0} >> (64 - width));
}

const FormatInfo* formatOfAspect(const PictureShape& shape) {
    const FormatInfo* format = findFormat(shape.format);
    if (format == nullptr || !format->hasPlanes()) return format;
    for (size_t plane = 0; plane < format->planes.size(); ++plane) {
        const auto aspect = static_cast<VkImageAspectFlags>(VK_IMAGE_ASPECT_PLANE_0_BIT) << plane;
        if (shape.aspect == aspect) return findFormat(format->planes[plane]);
    }
    return nullptr;
}

std::vector<Channel> channelsOf(const FormatInfo& format, VkImageAspectFlags aspect) {
    std::string_view names = "RGBA";
    if (aspect == VK_IMAGE_ASPECT_DEPTH_BIT) names = "D";
    if (aspect == VK_IMAGE_ASPECT_STENCIL_BIT) names = "S";
    const bool sharesExponent = format.format == VK_FORMAT_E5B9G9R9_UFLOAT_PACK32;

    std::vector<Channel> channels;
    for (const char name : names) {
        for (ComponentInfo component : std::span(format.components).first(format.componentCount)) {
            if (component.name != name || component.bits == 0) continue;
            if (sharesExponent) component.bitOffset = static_cast<uint8_t>(9 * channels.size());
            channels.emplace_back(component, sharesExponent);
        }
    }
    return channels;
}

}  // namespace

bool Channel::isNormalizedByte() const {
    return width() == 8 &&
           (component_.numeric == NumericFormat::UNORM || component_.numeric == NumericFormat::SRGB);
}

bool Channel::isFloat() const {
    return component_.numeric == NumericFormat::SFLOAT || component_.numeric == NumericFormat::UFLOAT;
}

bool Channel::hasSameEncoding(const Channel& other) const {
    return width() == other.width() && component_.numeric == other.component_.numeric;
}

int64_t Channel::signedValue(uint64_t bits) const {
    return static_cast<int64_t>(bits << (64 - width())) >> (64 - width());
}

double Channel::value(uint64_t bits) const {
    switch (component_.numeric) {
        case NumericFormat::UNORM:
        case NumericFormat::SRGB:
            return static_cast<double>(bits) / largestUnsigned(width());
        case NumericFormat::SNORM:
            return std::max(-1.0, static_cast<double>(signedValue(bits)) / largestUnsigned(width() - 1));
        case NumericFormat::USCALED:
        case NumericFormat::UINT:
            return static_cast<double>(bits);
        case NumericFormat::SSCALED:
        case NumericFormat::SINT:
            return static_cast<double>(signedValue(bits));
        case NumericFormat::UFLOAT:
            if (!sharesExponent_) return smallFloat(bits, static_cast<int>(width()) - 5);
            return std::ldexp(static_cast<double>(bits & 511), static_cast<int>(bits >> 9) - 24);
        case NumericFormat::SFLOAT:
            break;
    }
    return signedFloat(bits, width());
}

double Channel::brightness(uint64_t bits) const {
    double level = value(bits);
    if (component_.numeric == NumericFormat::SNORM) level = (level + 1) / 2;
    // Wide integers are mostly counts and ids, which their full range would show as black.
    if (stepsPerUnit() == 1) level /= largestUnsigned(width() <= 16 ? width() : 8);
    return std::isnan(level) ? 0 : std::clamp(level, 0.0, 1.0);
}

double Channel::stepsPerUnit() const {
    switch (component_.numeric) {
        case NumericFormat::UNORM:
        case NumericFormat::SRGB:
        case NumericFormat::UFLOAT:
        case NumericFormat::SFLOAT:
            return 255;
        case NumericFormat::SNORM:
            return 127;
        default:
            return 1;
    }
}

double Channel::distance(uint64_t first, uint64_t second) const {
    // The raw integers are subtracted, since a double holds neither 64 bits nor n/255 exactly.
    if (component_.numeric == NumericFormat::SINT && width() == 64) {
        const uint64_t sign = uint64_t{1} << 63;
        return static_cast<double>(std::max(first ^ sign, second ^ sign) -
                                   std::min(first ^ sign, second ^ sign));
    }
    if (component_.numeric == NumericFormat::UINT || isNormalizedByte()) {
        return static_cast<double>(std::max(first, second) - std::min(first, second));
    }
    return distanceBetween(value(first), value(second)) * stepsPerUnit();
}

std::optional<uint64_t> Channel::ulpsBetween(uint64_t first, uint64_t second) const {
    if (!isFloat() || sharesExponent_) return std::nullopt;
    if (std::isnan(value(first)) && std::isnan(value(second))) return 0;
    if (!std::isfinite(value(first)) || !std::isfinite(value(second))) return std::nullopt;
    const uint64_t sign = component_.numeric == NumericFormat::SFLOAT ? uint64_t{1} << (width() - 1) : 0;
    const uint64_t one = first & ~sign;
    const uint64_t other = second & ~sign;
    return ((first ^ second) & sign) != 0 ? one + other : std::max(one, other) - std::min(one, other);
}

bool Channel::mayRoundTo(uint64_t first, uint64_t second) const {
    if (stepsPerUnit() == 1) return false;
    if (!isFloat() || sharesExponent_) {
        const double ownStep = 255 / largestUnsigned(width());
        return distance(first, second) <= std::max<double>(kRoundingSteps, ownStep * 1.01);
    }
    const uint64_t mostUlps = width() >= 32 ? 64 : 4;
    return ulpsBetween(first, second).value_or(UINT64_MAX) <= mostUlps;
}

double distanceBetween(double first, double second) {
    if (std::isnan(first) || std::isnan(second))
        return std::isnan(first) == std::isnan(second) ? 0 : kInfinity;
    return first == second ? 0 : std::abs(first - second);
}

std::optional<Texels> Texels::tryView(const Picture& picture) {
    const PictureShape& shape = picture.shape;
    const FormatInfo* format = formatOfAspect(shape);
    const std::optional<CopyBlock> block = copyBlockOf(shape.format, shape.aspect);
    if (format == nullptr || !block || block->extent.width != 1 || block->extent.height != 1) return {};

    Texels texels(picture);
    texels.channels_ = channelsOf(*format, shape.aspect);
    texels.texelSize_ = block->size;
    if (texels.channels_.empty() || texels.rowSize() == 0 || shape.height == 0) return {};

    texels.rowPitch_ = shape.rowPitch != 0 ? shape.rowPitch : texels.rowSize();
    if (texels.rowPitch_ < texels.rowSize() || shape.offset > picture.bytes.size()) return {};
    const uint64_t room = picture.bytes.size() - shape.offset;
    if (room < texels.rowSize() || (room - texels.rowSize()) / texels.rowPitch_ < shape.height - 1) return {};
    return texels;
}

Texels Texels::view(const Picture& picture) {
    std::optional<Texels> texels = tryView(picture);
    if (!texels) {
        throw Error(fmt::format("cannot read {} bytes as a {}x{} picture of {}", picture.bytes.size(),
                                picture.shape.width, picture.shape.height,
                                enumText("VkFormat", picture.shape.format)));
    }
    return std::move(*texels);
}

}  // namespace pcap::compare
