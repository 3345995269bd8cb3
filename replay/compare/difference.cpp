#include "replay/compare/difference.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstring>

#include "replay/compare/texel.hpp"

namespace pcap::compare {
namespace {

using Bytes = std::span<const std::byte>;

class Tally {
public:
    Tally(Difference::Unit unit, uint64_t total, const Tolerance& tolerance)
        : difference_{.unit = unit, .total = total}, tolerance_(tolerance) {}

    void add(uint64_t x, uint64_t y, double error, double squaredErrors) {
        ++difference_.changed;
        difference_.largestError = std::max(difference_.largestError, error);
        squaredErrors_ += squaredErrors;
        if (!isBeyond(error, tolerance_)) return;
        if (difference_.differing++ == 0) top_ = y;
        left_ = std::min(left_, x);
        right_ = std::max(right_, x);
        bottom_ = y;
    }

    Difference result(size_t channels) {
        if (difference_.differing != 0)
            difference_.box = {left_, top_, right_ - left_ + 1, bottom_ - top_ + 1};
        if (squaredErrors_ > 0 && std::isfinite(squaredErrors_)) {
            const auto samples = static_cast<double>(difference_.total * channels);
            difference_.psnr = 10 * std::log10(255.0 * 255.0 * samples / squaredErrors_);
        }
        return difference_;
    }

private:
    Difference difference_;
    Tolerance tolerance_;
    double squaredErrors_ = 0;
    uint64_t left_ = UINT64_MAX;
    uint64_t right_ = 0;
    uint64_t top_ = 0;
    uint64_t bottom_ = 0;
};

double byteDistance(std::byte first, std::byte second) {
    return std::abs(std::to_integer<int>(first) - std::to_integer<int>(second));
}

// Nothing if the channel did not change.
std::optional<double> channelError(const Channel& first, const std::byte* firstTexel, const Channel& second,
                                   const std::byte* secondTexel) {
    const uint64_t firstBits = first.bitsIn(firstTexel);
    const uint64_t secondBits = second.bitsIn(secondTexel);
    if (first.hasSameEncoding(second)) {
        if (firstBits == secondBits) return {};
        return first.distance(firstBits, secondBits);
    }
    const double distance = distanceBetween(first.value(firstBits), second.value(secondBits));
    if (distance == 0) return {};
    return distance * std::max(first.stepsPerUnit(), second.stepsPerUnit());
}

struct PixelError {
    double largest = kUnchanged;
    double squares = 0;

    void add(double error) {
        largest = std::max(largest, error);
        squares += error * error;
    }
};

template <class ErrorOf, class Visit>
void visitRows(const Picture& before, const Picture& after, const ErrorOf& errorOf, const Visit& visit) {
    const Texels first = Texels::view(before);
    const Texels second = Texels::view(after);
    const bool sameFormat = before.shape.format == after.shape.format;
    for (uint32_t y = 0; y < before.shape.height; ++y) {
        if (sameFormat && std::memcmp(first.at(0, y), second.at(0, y), first.rowSize()) == 0) continue;
        for (uint32_t x = 0; x < before.shape.width; ++x) {
            const PixelError error = errorOf(first.at(x, y), second.at(x, y));
            if (error.largest != kUnchanged) visit(x, y, error.largest, error.squares);
        }
    }
}

template <class Visit>
void visitChangedPixels(const Picture& before, const Picture& after, const Visit& visit) {
    const std::vector<Channel> first = Texels::view(before).channels();
    const std::vector<Channel> second = Texels::view(after).channels();
    const auto byBytes = [&](const std::byte* was, const std::byte* is) {
        PixelError error;
        for (size_t index = 0; index < first.size(); ++index) {
            if (was[index] != is[index]) error.add(byteDistance(was[index], is[index]));
        }
        return error;
    };
    const auto byChannels = [&](const std::byte* was, const std::byte* is) {
        PixelError error;
        for (size_t index = 0; index < first.size(); ++index) {
            if (const auto distance = channelError(first[index], was, second[index], is))
                error.add(*distance);
        }
        return error;
    };
    if (before.shape.format == after.shape.format && std::ranges::all_of(first, &Channel::isNormalizedByte)) {
        visitRows(before, after, byBytes, visit);
    } else {
        visitRows(before, after, byChannels, visit);
    }
}

Difference mismatched(Difference::Unit unit, uint64_t total, std::string reason) {
    return {
        .unit = unit, .total = total, .changed = total, .differing = total, .mismatch = std::move(reason)};
}

Difference measureBytes(Bytes before, Bytes after, const Tolerance& tolerance) {
    if (before.size() != after.size()) {
        return mismatched(
            Difference::Unit::Bytes, std::max(before.size(), after.size()),
            fmt::format("the sizes differ: {} bytes before, {} after", before.size(), after.size()));
    }
    Tally tally(Difference::Unit::Bytes, before.size(), tolerance);
    for (size_t offset = 0; offset < before.size(); ++offset) {
        if (before[offset] == after[offset]) continue;
        const double error = byteDistance(before[offset], after[offset]);
        tally.add(offset, 0, error, error * error);
    }
    return tally.result(1);
}

std::vector<std::byte> bytesAround(const Picture& picture) {
    const Texels texels = Texels::view(picture);
    std::vector<std::byte> around;
    const std::byte* next = picture.bytes.data();
    for (uint32_t y = 0; y < picture.shape.height; ++y) {
        around.insert(around.end(), next, texels.at(0, y));
        next = texels.at(0, y) + texels.rowSize();
    }
    around.insert(around.end(), next, picture.bytes.data() + picture.bytes.size());
    return around;
}

// A readback can hold more than its picture, such as further planes.
Difference measureAround(const Picture& before, const Picture& after, const Tolerance& tolerance) {
    std::vector<std::byte> first = bytesAround(before);
    std::vector<std::byte> second = bytesAround(after);
    const size_t size = std::max(first.size(), second.size());
    first.resize(size);
    second.resize(size);
    return measureBytes(first, second, tolerance);
}

Difference measurePixels(const Picture& before, const Picture& after, const Tolerance& tolerance) {
    const uint64_t pixels = std::max(uint64_t{before.shape.width} * before.shape.height,
                                     uint64_t{after.shape.width} * after.shape.height);
    const std::vector<Channel> channels = Texels::view(before).channels();
    const bool sameSize =
        before.shape.width == after.shape.width && before.shape.height == after.shape.height;
    if (!sameSize ||
        !std::ranges::equal(channels, Texels::view(after).channels(), {}, &Channel::name, &Channel::name)) {
        return mismatched(Difference::Unit::Pixels, pixels,
                          fmt::format("the {} differ: {} before, {} after", sameSize ? "channels" : "sizes",
                                      describe(before.shape), describe(after.shape)));
    }
    Tally tally(Difference::Unit::Pixels, pixels, tolerance);
    visitChangedPixels(before, after, [&](auto... change) { tally.add(change...); });
    return tally.result(channels.size());
}

}  // namespace

std::optional<Picture> Content::picture() const {
    if (!shape || !isDecodable({*shape, bytes})) return {};
    return Picture{*shape, bytes};
}

bool isBeyond(double error, const Tolerance& tolerance) {
    constexpr double kRounding = 1e-9;
    return tolerance.perChannel == 0 ? error >= 0 : error > tolerance.perChannel + kRounding;
}

Difference measure(const Content& before, const Content& after, const Tolerance& tolerance) {
    const std::optional<Picture> first = before.picture();
    const std::optional<Picture> second = after.picture();
    if (!first || !second) return measureBytes(before.bytes, after.bytes, tolerance);

    Difference difference = measurePixels(*first, *second, tolerance);
    if (!difference.mismatch.empty()) return difference;
    const Difference around = measureAround(*first, *second, tolerance);
    if (difference.changed == 0 && around.changed != 0 && before.shape == after.shape) {
        return measureBytes(before.bytes, after.bytes, tolerance);
    }
    difference.otherBytes = around.differing;
    return difference;
}

std::vector<float> pixelErrors(const Picture& before, const Picture& after) {
    std::vector<float> errors(size_t{before.shape.width} * before.shape.height, kUnchanged);
    visitChangedPixels(before, after, [&](uint32_t x, uint32_t y, double error, double /*squares*/) {
        errors[size_t{y} * before.shape.width + x] = static_cast<float>(std::min(error, 1e30));
    });
    return errors;
}

}  // namespace pcap::compare
