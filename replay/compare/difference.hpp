// How far apart two outputs are. Errors count in steps of an 8-bit channel, whatever the format.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "replay/compare/picture.hpp"

namespace pcap::compare {

struct Tolerance {
    double perChannel = 0;   // with 0, any changed bit counts
    uint64_t maxPixels = 0;  // or bytes, that may be beyond it

    bool isExact() const { return perChannel == 0 && maxPixels == 0; }
};

// The bytes of an output, and the picture in them if it is known to hold one.
struct Content {
    enum class Origin { Replay, PngFile, RawFile };

    std::vector<std::byte> bytes;
    std::optional<PictureShape> shape;
    Origin origin = Origin::Replay;
    std::optional<Original> original;  // if the bytes are what a PNG file holds of it

    // Nothing if it has no picture that can be decoded.
    std::optional<Picture> picture() const;
};

// Bytes are one row.
struct Box {
    uint64_t x = 0;
    uint64_t y = 0;
    uint64_t width = 0;
    uint64_t height = 0;

    bool operator==(const Box&) const = default;
};

struct Difference {
    enum class Unit { Pixels, Bytes };

    Unit unit = Unit::Bytes;
    uint64_t total = 0;
    uint64_t changed = 0;        // at all
    uint64_t differing = 0;      // beyond the tolerance
    uint64_t otherBytes = 0;     // beyond it, around the picture
    std::optional<Box> box;      // around the differing ones
    double largestError = 0;     // infinite between a number and NaN or infinity
    std::optional<double> psnr;  // in dB; nothing if the error is zero or infinite
    std::string mismatch;        // why the two cannot be laid over each other; all then counts as differing

    bool exceeds(const Tolerance& tolerance) const {
        return !mismatch.empty() || differing + otherBytes > tolerance.maxPixels;
    }
};

Difference measure(const Content& before, const Content& after, const Tolerance& tolerance);

// For pictures that measure() found no mismatch in: the largest error of each pixel, in tight rows, or
// kUnchanged. A changed pixel can have an error of 0, as between 0.0 and -0.0.
constexpr float kUnchanged = -1;
std::vector<float> pixelErrors(const Picture& before, const Picture& after);

bool isBeyond(double error, const Tolerance& tolerance);

}  // namespace pcap::compare
