// The channels of one texel, as numbers.
#pragma once

#include <optional>
#include <vector>

#include "replay/compare/picture.hpp"
#include "schema/api/formats.hpp"

namespace pcap::compare {

// Two sound drivers can be this many steps of an 8-bit channel apart, after filtering and blending.
constexpr int kRoundingSteps = 2;

class Channel {
public:
    Channel(const ComponentInfo& component, bool sharesExponent)
        : component_(component), sharesExponent_(sharesExponent) {}

    const ComponentInfo& component() const { return component_; }
    bool sharesExponent() const { return sharesExponent_; }
    char name() const { return component_.name; }
    unsigned width() const { return component_.bits; }
    bool isNormalizedByte() const;
    bool isFloat() const;
    bool hasSameEncoding(const Channel& other) const;

    // All the bits that the value depends on.
    uint64_t bitsIn(const std::byte* texel) const {
        if (!sharesExponent_) return field(texel, component_.bitOffset, component_.bits);
        return field(texel, component_.bitOffset, 9) | field(texel, 27, 5) << 9;
    }

    // What a shader would read, but with no sRGB curve.
    double value(uint64_t bits) const;
    // The value as a brightness from 0 to 1.
    double brightness(uint64_t bits) const;
    // How many steps of an 8-bit channel a change of the value by 1 stands for.
    double stepsPerUnit() const;
    // In such steps, between two values of this encoding. Infinite between a number and NaN.
    double distance(uint64_t first, uint64_t second) const;
    // How many representable values lie between two floats. Nothing if either is no finite float.
    std::optional<uint64_t> ulpsBetween(uint64_t first, uint64_t second) const;
    // Whether the two are as close as the results of two sound drivers often are. Integers never are.
    bool mayRoundTo(uint64_t first, uint64_t second) const;

private:
    static uint64_t field(const std::byte* texel, unsigned offset, unsigned width) {
        uint64_t bits = 0;
        for (unsigned byte = (offset + width + 7) / 8; byte > offset / 8; --byte) {
            bits = bits << 8 | std::to_integer<uint64_t>(texel[byte - 1]);
        }
        return width == 64 ? bits : bits >> offset % 8 & ((uint64_t{1} << width) - 1);
    }

    int64_t signedValue(uint64_t bits) const;

    ComponentInfo component_;
    bool sharesExponent_;
};

// Zero between two NaNs, and infinite between a NaN and a number.
double distanceBetween(double first, double second);

// A picture whose format and bounds were checked.
class Texels {
public:
    static std::optional<Texels> tryView(const Picture& picture);
    // Throws an Error where tryView() gives nothing.
    static Texels view(const Picture& picture);

    // In the order R, G, B, A, whatever their order in memory.
    const std::vector<Channel>& channels() const { return channels_; }
    size_t texelSize() const { return texelSize_; }
    size_t rowSize() const { return texelSize_ * picture_.shape.width; }
    size_t rowOffset(uint32_t y) const { return picture_.shape.offset + y * rowPitch_; }
    const std::byte* at(uint32_t x, uint32_t y) const {
        return picture_.bytes.data() + rowOffset(y) + x * texelSize_;
    }

private:
    explicit Texels(const Picture& picture) : picture_(picture) {}

    Picture picture_;
    std::vector<Channel> channels_;
    size_t texelSize_ = 0;
    size_t rowPitch_ = 0;
};

}  // namespace pcap::compare
