#include <doctest/doctest.h>

#include <cmath>
#include <limits>
#include <random>

#include "replay/compare/exhibit.hpp"
#include "replay/compare/files.hpp"
#include "replay/compare/illustration.hpp"
#include "replay/compare/png.hpp"
#include "replay/compare/texel.hpp"
#include "tests/unit/compare/content.hpp"

namespace pcap::compare {
namespace {

using Pixels = std::vector<uint8_t>;
using doctest::Approx;

constexpr float kNan = std::numeric_limits<float>::quiet_NaN();

template <class T>
Content texel(VkFormat format, std::initializer_list<T> values,
              VkImageAspectFlags aspect = VK_IMAGE_ASPECT_COLOR_BIT) {
    return pictureOf(format, 1, 1, std::vector<T>(values), aspect);
}

Pixels shown(const Content& content) {
    return toRgba8({*content.shape, content.bytes}).pixels;
}

Content noise(VkFormat format, uint32_t side, uint32_t texelSize, unsigned seed) {
    std::minstd_rand random(seed);
    Pixels bytes(size_t{side} * side * texelSize);
    for (uint8_t& byte : bytes) byte = static_cast<uint8_t>(random() >> 8);
    return pictureOf(format, side, side, bytes);
}

Content black(uint32_t width, uint32_t height) {
    return pictureOf(VK_FORMAT_R8_UNORM, width, height, Pixels(size_t{width} * height));
}

struct ScratchFile {
    std::filesystem::path path =
        std::filesystem::temp_directory_path() / ("pcap-" + std::to_string(std::random_device()()) + ".png");
    ~ScratchFile() { std::filesystem::remove(path); }
};

TEST_CASE("channels are found wherever the format puts them") {
    CHECK(shown(texel<uint8_t>(VK_FORMAT_R8G8B8A8_UNORM, {1, 2, 3, 4})) == Pixels{1, 2, 3, 4});
    CHECK(shown(texel<uint8_t>(VK_FORMAT_B8G8R8A8_SRGB, {1, 2, 3, 4})) == Pixels{3, 2, 1, 4});
    CHECK(shown(texel<uint32_t>(VK_FORMAT_A8B8G8R8_UNORM_PACK32, {0x04030201})) == Pixels{1, 2, 3, 4});
    CHECK(shown(texel<uint32_t>(VK_FORMAT_A2B10G10R10_UNORM_PACK32, {1U << 30 | 512 << 10 | 1023})) ==
          Pixels{255, 128, 0, 85});
    CHECK(shown(texel<uint32_t>(VK_FORMAT_A2R10G10B10_UNORM_PACK32, {3U << 30 | 1023})) ==
          Pixels{0, 0, 255, 255});
    CHECK(shown(texel<uint16_t>(VK_FORMAT_R5G6B5_UNORM_PACK16, {0xf800})) == Pixels{255, 0, 0, 255});
    CHECK(shown(texel<uint16_t>(VK_FORMAT_R10X6_UNORM_PACK16, {0xffc0})) == Pixels{255, 255, 255, 255});
    CHECK(shown(texel<uint16_t>(VK_FORMAT_R16G16_UNORM, {0xffff, 0x8080})) == Pixels{255, 128, 0, 255});
    CHECK(shown(texel<int8_t>(VK_FORMAT_R8G8_SNORM, {-128, 127})) == Pixels{0, 255, 0, 255});
    CHECK(shown(texel<uint8_t>(VK_FORMAT_G8_B8R8_2PLANE_420_UNORM, {7, 9}, VK_IMAGE_ASPECT_PLANE_1_BIT)) ==
          Pixels{7, 9, 0, 255});
}

TEST_CASE("floats of every width are decoded, and clamped for a screen") {
    CHECK(shown(texel<float>(VK_FORMAT_R32G32B32A32_SFLOAT, {-1, 0.2F, kNan, 9})) == Pixels{0, 51, 0, 255});
    CHECK(shown(texel<uint16_t>(VK_FORMAT_R16G16B16A16_SFLOAT, {0x3c00, 0x3400, 0xbc00, 0x7c00})) ==
          Pixels{255, 64, 0, 255});
    CHECK(shown(texel<double>(VK_FORMAT_R64_SFLOAT, {0.2})) == Pixels{51, 51, 51, 255});
    CHECK(shown(texel<uint32_t>(VK_FORMAT_B10G11R11_UFLOAT_PACK32, {13U << 27 | 14U << 17 | 32U << 11 |
                                                                    15U << 6})) == Pixels{255, 191, 64, 255});
    CHECK(shown(texel<uint32_t>(VK_FORMAT_E5B9G9R9_UFLOAT_PACK32, {16U << 27 | 64U << 9 | 256})) ==
          Pixels{255, 64, 0, 255});
}

TEST_CASE("depth and stencil are grey, and padding is no difference") {
    const auto depth24 = [](uint32_t bits) {
        return texel<uint32_t>(VK_FORMAT_D24_UNORM_S8_UINT, {bits}, VK_IMAGE_ASPECT_DEPTH_BIT);
    };
    CHECK(shown(depth24(0xab333333)) == Pixels{51, 51, 51, 255});
    CHECK(measure(depth24(0xab333333), depth24(0x00333333), {}).changed == 0);
    CHECK(measure(depth24(0x333333), depth24(0x333334), {}).differing == 1);
    CHECK(shown(texel<uint16_t>(VK_FORMAT_D16_UNORM, {0x3333}, VK_IMAGE_ASPECT_DEPTH_BIT))[0] == 51);
    CHECK(shown(texel<float>(VK_FORMAT_D32_SFLOAT_S8_UINT, {0.2F}, VK_IMAGE_ASPECT_DEPTH_BIT))[0] == 51);
    CHECK(shown(texel<uint8_t>(VK_FORMAT_D32_SFLOAT_S8_UINT, {7}, VK_IMAGE_ASPECT_STENCIL_BIT))[0] == 7);
}

TEST_CASE("in every colour format, a change to any bit of any channel is a difference") {
    size_t formats = 0;
    for (const FormatInfo& format : allFormats()) {
        const Content zero = pictureOf(format.format, 1, 1, Pixels(format.blockSize));
        if (!zero.picture()) continue;
        ++formats;
        CAPTURE(describe(*zero.shape));
        unsigned expected = format.format == VK_FORMAT_E5B9G9R9_UFLOAT_PACK32 ? 5 : 0;
        const Texels texels = Texels::view(*zero.picture());
        for (const Channel& channel : texels.channels()) expected += channel.width();
        unsigned seen = 0;
        for (size_t bit = 0; bit < 8 * zero.bytes.size(); ++bit) {
            Content one = zero;
            one.bytes[bit / 8] = std::byte{1} << bit % 8;
            seen += static_cast<unsigned>(measure(zero, one, {}).differing);
        }
        CHECK(seen == expected);
        if (describe(*zero.shape).find('X') == std::string::npos) CHECK(seen == 8 * format.blockSize);
    }
    CHECK(formats > 120);
}

TEST_CASE("a shape that does not fit its bytes is refused") {
    const std::vector<std::byte> bytes(20);
    const auto fits = [&](PictureShape shape) { return isDecodable({shape, bytes}); };
    constexpr VkFormat kFormat = VK_FORMAT_R8G8B8A8_UNORM;
    CHECK(fits({.format = kFormat, .width = 2, .height = 2, .rowPitch = 12}));
    CHECK_FALSE(fits({.format = kFormat, .width = 2, .height = 2, .offset = 1, .rowPitch = 12}));
    CHECK_FALSE(fits({.format = kFormat, .width = 2, .height = 2, .rowPitch = 4}));
    CHECK_FALSE(fits({.format = kFormat, .width = 1, .height = 3, .rowPitch = uint64_t{1} << 63}));
    CHECK_FALSE(fits({.format = kFormat, .width = 1, .height = 1, .offset = UINT64_MAX}));
    CHECK_FALSE(fits({.format = kFormat, .width = 0, .height = 1}));
    CHECK_FALSE(fits({.format = VK_FORMAT_BC1_RGB_UNORM_BLOCK, .width = 1, .height = 1}));
    CHECK_THROWS_AS(toRgba8({{.format = kFormat, .width = 6, .height = 1}, bytes}), Error);
}

TEST_CASE("a PNG file gives back the pixels, in 8 or 16 bits") {
    const ScratchFile file;
    for (const Content& content :
         {noise(VK_FORMAT_R8G8B8A8_UNORM, 9, 4, 1), noise(VK_FORMAT_R16G16B16A16_UNORM, 9, 8, 2)}) {
        writePng(file.path, *content.picture());
        CHECK(readPng(file.path).picture.shape == *content.shape);
        CHECK(readPng(file.path).picture.bytes == content.bytes);
        CHECK(readPng(file.path).original == originalOf(*content.picture()));
    }
    Content frame = texel<uint8_t>(VK_FORMAT_B8G8R8A8_UNORM, {1, 2, 3, 4});
    frame.shape->opaque = true;
    writePng(file.path, *frame.picture());
    CHECK(toRgba8(readPng(file.path).picture.view()).pixels == Pixels{3, 2, 1, 255});

    writePng(file.path, Rgba8Image{1, 1, {1, 2, 3, 4}});
    CHECK_FALSE(readPng(file.path).original);

    std::vector<std::byte> cut = readFile(file.path);
    cut.resize(cut.size() - 20);
    writeFile(file.path, cut);
    CHECK_THROWS_AS(readPng(file.path), Error);
}

TEST_CASE("two bright frames give one PNG picture, and two originals") {
    const auto saved = [](float red) {
        const ScratchFile file;
        writePng(file.path, *texel<float>(VK_FORMAT_R32G32B32A32_SFLOAT, {red, 0, 0, 1}).picture());
        return readPng(file.path);
    };
    CHECK(saved(2).picture.bytes == saved(3).picture.bytes);
    CHECK(saved(2).original != saved(3).original);
}

TEST_CASE("a difference has a count, a box, a largest error and a PSNR") {
    Content after = black(10, 8);
    after.bytes[2 * 10 + 7] = std::byte{3};
    after.bytes[5 * 10 + 4] = std::byte{4};
    const Difference exact = measure(black(10, 8), after, {});
    CHECK(exact.unit == Difference::Unit::Pixels);
    CHECK(exact.total == 80);
    CHECK(exact.differing == 2);
    CHECK(exact.box == Box{4, 2, 4, 4});
    CHECK(exact.largestError == 4);
    CHECK(*exact.psnr == Approx(53.1823));

    const Difference tolerant = measure(black(10, 8), after, {.perChannel = 3});
    CHECK(tolerant.differing == 1);
    CHECK(tolerant.box == Box{4, 5, 1, 1});
    CHECK(tolerant.exceeds({3, 0}));
    CHECK_FALSE(tolerant.exceeds({3, 1}));
    CHECK_FALSE(measure(after, after, {}).psnr);
}

TEST_CASE("errors count in 8-bit steps in every format") {
    const auto tenBits = [](uint32_t red) {
        return texel<uint32_t>(VK_FORMAT_A2B10G10R10_UNORM_PACK32, {red});
    };
    CHECK(measure(tenBits(0), tenBits(1), {}).differing == 1);
    CHECK(measure(tenBits(0), tenBits(4), {1}).differing == 0);
    CHECK(measure(tenBits(0), tenBits(5), {1}).differing == 1);

    const auto real = [](float value) { return texel<float>(VK_FORMAT_R32_SFLOAT, {value}); };
    CHECK(measure(real(5), real(7), {}).largestError == 510);
    CHECK(measure(real(0), real(-0.0F), {}).differing == 1);
    CHECK(measure(real(0), real(-0.0F), {1}).differing == 0);
    CHECK(measure(real(0), real(kNan), {1e9}).differing == 1);
    CHECK_FALSE(measure(real(0), real(kNan), {}).psnr);
    CHECK(measure(real(kNan), real(kNan), {}).differing == 0);

    const auto wide = [](uint64_t value) { return texel<uint64_t>(VK_FORMAT_R64_UINT, {value}); };
    CHECK(measure(wide(UINT64_MAX), wide(UINT64_MAX - 2), {1}).largestError == 2);
}

TEST_CASE("pictures are compared by channel, and nothing around them is lost") {
    const Content rgba = texel<uint8_t>(VK_FORMAT_R8G8B8A8_UNORM, {1, 2, 3, 4});
    CHECK(measure(rgba, texel<uint8_t>(VK_FORMAT_B8G8R8A8_UNORM, {3, 2, 1, 4}), {}).changed == 0);
    CHECK(measure(rgba, texel<uint8_t>(VK_FORMAT_B8G8R8A8_UNORM, {1, 2, 3, 4}), {}).changed == 1);
    CHECK(measure(rgba, black(1, 1), {255, 99}).exceeds({255, 99}));
    CHECK(measure(black(2, 3), black(3, 2), {}).mismatch ==
          "the sizes differ: 2x3 R8_UNORM before, 3x2 R8_UNORM after");

    const auto withTail = [](uint8_t pixel, uint8_t tail) {
        return texel<uint8_t>(VK_FORMAT_R8_UNORM, {pixel, 0, tail});
    };
    const Difference tail = measure(withTail(1, 1), withTail(1, 2), {});
    CHECK(tail.unit == Difference::Unit::Bytes);
    CHECK(tail.box == Box{2, 0, 1, 1});
    CHECK(measure(withTail(1, 1), withTail(2, 9), {1}).otherBytes == 1);
    CHECK(measure(withTail(1, 1), withTail(2, 9), {1}).exceeds({1}));
}

TEST_CASE("a large picture is cropped or shrunk, and no differing pixel is lost") {
    const Content before = black(400, 300);
    Content after = before;
    const auto hotPixels = [&](const Illustration& pictures) {
        size_t count = 0;
        for (size_t red = 0; red < pictures.heatMap.pixels.size(); red += 4)
            count += pictures.heatMap.pixels[red] == 255 ? 1 : 0;
        return count;
    };
    after.bytes.back() = std::byte{1};
    const Illustration cropped = illustrate(&before, &after, measure(before, after, {}), {}, 64);
    CHECK(cropped.region == Box{336, 236, 64, 64});
    CHECK(hotPixels(cropped) == 1);

    after.bytes[401] = std::byte{255};
    const Illustration shrunk = illustrate(&before, &after, measure(before, after, {}), {}, 64);
    CHECK(shrunk.shrink == 7);
    CHECK(shrunk.before.width == shrunk.heatMap.width);
    CHECK(hotPixels(shrunk) == 2);
}

TEST_CASE("an exhibit of noise stays small") {
    const Content before = noise(VK_FORMAT_R8G8B8A8_UNORM, 600, 4, 3);
    const Content after = noise(VK_FORMAT_R8G8B8A8_UNORM, 600, 4, 4);
    const OutputResult result{
        .name = "noise", .status = Status::Different, .difference = measure(before, after, {})};
    const std::string html = exhibitHtml(result, &before, &after, {});
    CHECK(html.size() < kLargestExhibit + 1000);
    CHECK(html.find("shown at 1/") != std::string::npos);
}

}  // namespace
}  // namespace pcap::compare
