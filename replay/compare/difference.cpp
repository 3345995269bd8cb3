#include "replay/compare/difference.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstring>

#include "replay/compare/texel.hpp"
#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap::compare {
namespace {

using Bytes = std::span<const std::byte>;

// Of one pixel, or of one number in a buffer.
struct Change {
    bool isChanged = false;
    bool isBeyond = false;
    bool isRounding = true;
    double largest = 0;
    double squares = 0;
    std::optional<uint64_t> ulps;

    void add(double error, bool rounds, std::optional<uint64_t> floatSteps, const Tolerance& tolerance) {
        constexpr double kSlack = 1e-9;
        isChanged = true;
        isRounding &= rounds;
        largest = std::max(largest, error);
        squares += error * error;
        ulps = std::max(ulps, floatSteps);
        isBeyond |= !(tolerance.perChannel != 0 && error <= tolerance.perChannel + kSlack) &&
                    !(tolerance.ulps != 0 && floatSteps && *floatSteps <= tolerance.ulps);
    }

    void addBytes(std::byte first, std::byte second, bool areChannels, const Tolerance& tolerance) {
        const int error = std::abs(std::to_integer<int>(first) - std::to_integer<int>(second));
        if (error != 0) add(error, areChannels && error <= kRoundingSteps, std::nullopt, tolerance);
    }

    void addChannels(const Channel& first, const std::byte* firstTexel, const Channel& second,
                     const std::byte* secondTexel, const Tolerance& tolerance) {
        const uint64_t was = first.bitsIn(firstTexel);
        const uint64_t is = second.bitsIn(secondTexel);
        if (first.hasSameEncoding(second)) {
            if (was != is)
                add(first.distance(was, is), first.mayRoundTo(was, is), first.ulpsBetween(was, is),
                    tolerance);
            return;
        }
        const double error = distanceBetween(first.value(was), second.value(is)) *
                             std::max(first.stepsPerUnit(), second.stepsPerUnit());
        if (error != 0) add(error, error <= kRoundingSteps, std::nullopt, tolerance);
    }
};

class Tally {
public:
    Tally(Difference::Unit unit, uint64_t total) : difference_{.unit = unit, .total = total} {}

    void add(uint64_t x, uint64_t y, const Change& change) {
        ++difference_.changed;
        difference_.largestError = std::max(difference_.largestError, change.largest);
        difference_.largestUlps = std::max(difference_.largestUlps, change.ulps);
        isRounding_ &= change.isRounding;
        squaredErrors_ += change.squares;
        if (!change.isBeyond) return;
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
        difference_.looksLikeRounding = isRounding_ && difference_.changed != 0;
        return difference_;
    }

private:
    Difference difference_;
    bool isRounding_ = true;
    double squaredErrors_ = 0;
    uint64_t left_ = UINT64_MAX;
    uint64_t right_ = 0;
    uint64_t top_ = 0;
    uint64_t bottom_ = 0;
};

template <class ChangeOf, class Visit>
void visitRows(const Picture& before, const Picture& after, const ChangeOf& changeOf, const Visit& visit) {
    const Texels first = Texels::view(before);
    const Texels second = Texels::view(after);
    const bool sameFormat = before.shape.format == after.shape.format;
    for (uint32_t y = 0; y < before.shape.height; ++y) {
        if (sameFormat && std::memcmp(first.at(0, y), second.at(0, y), first.rowSize()) == 0) continue;
        for (uint32_t x = 0; x < before.shape.width; ++x) {
            const Change change = changeOf(first.at(x, y), second.at(x, y));
            if (change.isChanged) visit(x, y, change);
        }
    }
}

template <class Visit>
void visitChangedPixels(const Picture& before, const Picture& after, const Tolerance& tolerance,
                        const Visit& visit) {
    const std::vector<Channel> first = Texels::view(before).channels();
    const std::vector<Channel> second = Texels::view(after).channels();
    const auto byBytes = [&](const std::byte* was, const std::byte* is) {
        Change change;
        for (size_t index = 0; index < first.size(); ++index)
            change.addBytes(was[index], is[index], true, tolerance);
        return change;
    };
    const auto byChannels = [&](const std::byte* was, const std::byte* is) {
        Change change;
        for (size_t index = 0; index < first.size(); ++index)
            change.addChannels(first[index], was, second[index], is, tolerance);
        return change;
    };
    if (before.shape.format == after.shape.format && std::ranges::all_of(first, &Channel::isNormalizedByte)) {
        visitRows(before, after, byBytes, visit);
    } else {
        visitRows(before, after, byChannels, visit);
    }
}

// A picture that the region misses counts whole, or it would always be the same.
Box countedPart(const PictureShape& shape, const Tolerance& tolerance) {
    const std::optional<Box>& region = tolerance.region;
    const bool isMeant =
        tolerance.pixelsWithRegion == 0 || tolerance.pixelsWithRegion == uint64_t{shape.width} * shape.height;
    return region && isMeant && region->x < shape.width && region->y < shape.height
               ? *region
               : Box{0, 0, shape.width, shape.height};
}

bool holds(const Box& box, uint64_t x, uint64_t y) {
    return x - box.x < box.width && y - box.y < box.height;
}

Difference mismatched(Difference::Unit unit, uint64_t total, std::string reason) {
    return {
        .unit = unit, .total = total, .changed = total, .differing = total, .mismatch = std::move(reason)};
}

Difference measureBytes(Bytes before, Bytes after, const Tolerance& tolerance,
                        const NumberLayout& numberAt = {}) {
    if (before.size() != after.size()) {
        return mismatched(
            Difference::Unit::Bytes, std::max(before.size(), after.size()),
            fmt::format("the sizes differ: {} bytes before, {} after", before.size(), after.size()));
    }
    Tally tally(Difference::Unit::Bytes, before.size());
    uint64_t untyped = 0;
    for (size_t offset = 0; offset < before.size(); ++offset) {
        if (before[offset] == after[offset]) continue;
        const std::optional<Number> number = numberAt ? numberAt(offset) : std::nullopt;
        Change change;
        if (number && number->offset <= offset && number->size <= before.size() - number->offset) {
            const Channel channel({'R', static_cast<uint8_t>(8 * number->size), 0, number->format}, false);
            change.addChannels(channel, &before[number->offset], channel, &after[number->offset], tolerance);
        } else {
            change.addBytes(before[offset], after[offset], false, tolerance);
            ++untyped;
        }
        tally.add(offset, 0, change);
    }
    Difference difference = tally.result(1);
    difference.untyped = untyped;
    return difference;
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
    Tally tally(Difference::Unit::Pixels, pixels);
    const Box counted = countedPart(before.shape, tolerance);
    uint64_t outside = 0;
    visitChangedPixels(before, after, tolerance, [&](uint32_t x, uint32_t y, const Change& change) {
        if (holds(counted, x, y)) {
            tally.add(x, y, change);
        } else {
            ++outside;
        }
    });
    Difference difference = tally.result(channels.size());
    difference.changed += outside;
    difference.outsideRegion = outside;
    return difference;
}

}  // namespace

std::optional<Picture> Content::picture() const {
    if (!shape || !isDecodable({*shape, bytes})) return {};
    return Picture{*shape, bytes};
}

Box parseRegion(std::string_view text) {
    std::string rest = lowerCase(text);
    std::erase(rest, ' ');
    std::array<uint32_t, 4> numbers{};
    const char* next = rest.c_str();
    bool isRead = true;
    for (size_t index = 0; index < numbers.size() && isRead; ++index) {
        const auto [end, error] = std::from_chars(next, rest.c_str() + rest.size(), numbers[index]);
        isRead = error == std::errc{} && *end == ",,x"[index];
        next = end + 1;
    }
    if (!isRead || numbers[2] == 0 || numbers[3] == 0) {
        throw Error(
            fmt::format("'{}' is no region; write X,Y,WxH in pixels from the top left, such as 10,200,64x48",
                        printable(text)));
    }
    return {numbers[0], numbers[1], numbers[2], numbers[3]};
}

std::vector<std::string> Tolerance::options() const {
    std::vector<std::string> words;
    const auto add = [&](const char* option, auto number) {
        if (number != 0) words.insert(words.end(), {option, fmt::format("{}", number)});
    };
    add("--tolerance", perChannel);
    add("--max-pixels", maxPixels);
    add("--ulps", ulps);
    if (region)
        words.insert(words.end(), {"--region", fmt::format("{},{},{}x{}", region->x, region->y, region->width,
                                                           region->height)});
    return words;
}

Difference measure(const Content& before, const Content& after, const Tolerance& tolerance) {
    const std::optional<Picture> first = before.picture();
    const std::optional<Picture> second = after.picture();
    if (!first || !second)
        return measureBytes(before.bytes, after.bytes, tolerance,
                            before.numberAt ? before.numberAt : after.numberAt);

    Difference difference = measurePixels(*first, *second, tolerance);
    if (!difference.mismatch.empty()) return difference;
    const Difference around = measureAround(*first, *second, tolerance);
    if (difference.changed == 0 && around.changed != 0 && before.shape == after.shape) {
        return measureBytes(before.bytes, after.bytes, tolerance);
    }
    difference.otherBytes = around.differing;
    difference.looksLikeRounding &= around.changed == 0;
    return difference;
}

std::vector<float> pixelErrors(const Picture& before, const Picture& after, const Tolerance& tolerance) {
    std::vector<float> errors(size_t{before.shape.width} * before.shape.height, kUnchanged);
    const Box counted = countedPart(before.shape, tolerance);
    visitChangedPixels(before, after, tolerance, [&](uint32_t x, uint32_t y, const Change& change) {
        errors[size_t{y} * before.shape.width + x] = change.isBeyond && holds(counted, x, y)
                                                         ? static_cast<float>(std::min(change.largest, 1e30))
                                                         : kTolerated;
    });
    return errors;
}

}  // namespace pcap::compare
