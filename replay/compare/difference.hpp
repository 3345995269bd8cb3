// How far apart two outputs are. Errors count in steps of an 8-bit channel, whatever the format.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "replay/compare/picture.hpp"
#include "schema/api/formats.hpp"

namespace pcap::compare {

// Bytes are one row.
struct Box {
    uint64_t x = 0;
    uint64_t y = 0;
    uint64_t width = 0;
    uint64_t height = 0;

    bool operator==(const Box&) const = default;
};

// `10,200,64x48`. Anything else is an Error.
Box parseRegion(std::string_view text);

struct Tolerance {
    double perChannel = 0;   // with 0, any changed bit counts
    uint64_t maxPixels = 0;  // or bytes, that may be beyond it

    uint64_t ulps = 0;              // a float may also be this many representable values away
    std::optional<Box> region;      // only its pixels count, in each picture that it touches
    uint64_t pixelsWithRegion = 0;  // if not 0, the region is only for pictures of this many pixels

    bool isExact() const { return perChannel == 0 && maxPixels == 0 && ulps == 0 && !region; }
    // As it is typed: {"--tolerance", "2"}.
    std::vector<std::string> options() const;
};

// One number in a buffer.
struct Number {
    uint64_t offset = 0;
    uint32_t size = 0;
    NumericFormat format = NumericFormat::UINT;
};

// The number that holds a byte, where a shader or a format tells.
using NumberLayout = std::function<std::optional<Number>(uint64_t offset)>;

// The bytes of an output, and the picture in them if it is known to hold one.
struct Content {
    enum class Origin { Replay, PngFile, RawFile };

    std::vector<std::byte> bytes;
    std::optional<PictureShape> shape;
    Origin origin = Origin::Replay;
    std::optional<Original> original;  // if the bytes are what a PNG file holds of it
    NumberLayout numberAt;             // may be empty

    // Nothing if it has no picture that can be decoded.
    std::optional<Picture> picture() const;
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

    std::optional<uint64_t> largestUlps;  // if floats changed
    uint64_t untyped = 0;                 // changed bytes that belong to no known number
    uint64_t outsideRegion = 0;           // changed pixels that do not count
    bool looksLikeRounding = false;       // all that changed, did so only in its last places

    bool exceeds(const Tolerance& tolerance) const {
        return !mismatch.empty() || differing + otherBytes > tolerance.maxPixels;
    }
};

Difference measure(const Content& before, const Content& after, const Tolerance& tolerance);

// For pictures that measure() found no mismatch in: the largest error of each pixel, in tight rows, or one of
// these. A changed pixel can have an error of 0, as between 0.0 and -0.0.
constexpr float kUnchanged = -2;
constexpr float kTolerated = -1;
std::vector<float> pixelErrors(const Picture& before, const Picture& after, const Tolerance& tolerance);

}  // namespace pcap::compare
