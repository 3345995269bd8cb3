#include "replay/compare/png.hpp"

#include <fmt/format.h>
#include <png.h>

#include <csetjmp>
#include <cstring>
#include <sstream>
#include <string>

#include "replay/compare/files.hpp"
#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap::compare {
namespace {

constexpr int kQuickLevel = 2;
constexpr int kSmallLevel = 7;
// Deflate compresses by at most 1032 to 1, and a pixel takes at least one bit.
constexpr uint64_t kMostPixelsPerByte = uint64_t{1032} * 8;
constexpr uint64_t kMostPixels = uint64_t{1} << 29;
constexpr std::string_view kOriginalKey = "pcap original";

// libpng leaves a failed call by longjmp, so the steps that run() is given hold nothing with a destructor.
class Codec {
public:
    enum class Direction { Read, Write };

    explicit Codec(Direction direction) : direction_(direction) {
        const auto create = direction == Direction::Read ? png_create_read_struct : png_create_write_struct;
        png = create(PNG_LIBPNG_VER_STRING, this, onError, [](png_structp, png_const_charp) {});
        if (png != nullptr) info = png_create_info_struct(png);
    }
    Codec(const Codec&) = delete;
    Codec& operator=(const Codec&) = delete;
    ~Codec() {
        if (direction_ == Direction::Read) {
            png_destroy_read_struct(&png, &info, nullptr);
        } else {
            png_destroy_write_struct(&png, &info);
        }
    }

    template <class Steps>
    void run(const std::string& failure, const Steps& steps) {
        if (info == nullptr) throw Error(failure + ": out of memory");
        if (setjmp(png_jmpbuf(png)) != 0) throw Error(failure + ": " + printable(message_));
        steps();
    }

    png_structp png = nullptr;
    png_infop info = nullptr;

private:
    static void onError(png_structp failed, png_const_charp message) {
        static_cast<Codec*>(png_get_error_ptr(failed))->message_ = message;
        png_longjmp(failed, 1);
    }

    Direction direction_;
    std::string message_;
};

void append(png_structp png, png_bytep data, size_t size) {
    auto& file = *static_cast<std::vector<std::byte>*>(png_get_io_ptr(png));
    const auto* bytes = reinterpret_cast<const std::byte*>(data);
    file.insert(file.end(), bytes, bytes + size);
}

void take(png_structp png, png_bytep data, size_t size) {
    auto& rest = *static_cast<std::span<const std::byte>*>(png_get_io_ptr(png));
    if (size > rest.size()) png_error(png, "the file ends early");
    std::memcpy(data, rest.data(), size);
    rest = rest.subspan(size);
}

std::string textOf(const Original& original) {
    return fmt::format("{} {:016x}", static_cast<int32_t>(original.format), original.hash);
}

std::optional<Original> findOriginal(const Codec& codec) {
    png_textp texts = nullptr;
    const int count = png_get_text(codec.png, codec.info, &texts, nullptr);
    for (const png_text& text : std::span(texts, static_cast<size_t>(count))) {
        int32_t format = 0;
        uint64_t hash = 0;
        if (text.key == kOriginalKey && std::istringstream(text.text) >> format >> std::hex >> hash)
            return Original{static_cast<VkFormat>(format), hash};
    }
    return {};
}

// Takes tight R8G8B8A8 or R16G16B16A16.
std::vector<std::byte> encode(const Picture& picture, int level, std::string originalText = {}) {
    const PictureShape& shape = picture.shape;
    const bool isWide = shape.format == VK_FORMAT_R16G16B16A16_UNORM;
    const size_t rowSize = size_t{shape.width} * (isWide ? 8 : 4);
    std::string key(kOriginalKey);
    const png_text text{
        .compression = PNG_TEXT_COMPRESSION_NONE, .key = key.data(), .text = originalText.data()};
    std::vector<std::byte> file;
    Codec codec(Codec::Direction::Write);
    codec.run("cannot encode a PNG picture", [&] {
        png_set_write_fn(codec.png, &file, append, [](png_structp) {});
        png_set_user_limits(codec.png, PNG_UINT_31_MAX, PNG_UINT_31_MAX);
        png_set_compression_level(codec.png, level);
        if (level == kQuickLevel) png_set_filter(codec.png, PNG_FILTER_TYPE_BASE, PNG_FILTER_UP);
        png_set_IHDR(codec.png, codec.info, shape.width, shape.height, isWide ? 16 : 8,
                     shape.opaque ? PNG_COLOR_TYPE_RGB : PNG_COLOR_TYPE_RGBA, PNG_INTERLACE_NONE,
                     PNG_COMPRESSION_TYPE_BASE, PNG_FILTER_TYPE_BASE);
        if (!originalText.empty()) png_set_text(codec.png, codec.info, &text, 1);
        png_write_info(codec.png, codec.info);
        if (shape.opaque) png_set_filler(codec.png, 0, PNG_FILLER_AFTER);
        if (isWide) png_set_swap(codec.png);
        for (uint32_t y = 0; y < shape.height; ++y) {
            png_write_row(codec.png, reinterpret_cast<png_const_bytep>(&picture.bytes[y * rowSize]));
        }
        png_write_end(codec.png, nullptr);
    });
    return file;
}

Picture pictureOf(const Rgba8Image& image) {
    bool opaque = true;
    for (size_t alpha = 3; alpha < image.pixels.size(); alpha += 4) opaque &= image.pixels[alpha] == 255;
    return {
        {.format = VK_FORMAT_R8G8B8A8_UNORM, .width = image.width, .height = image.height, .opaque = opaque},
        std::as_bytes(std::span(image.pixels))};
}

}  // namespace

void writePng(const std::filesystem::path& path, const Picture& picture) {
    writeFile(path, encode(toRgba(picture).view(), kQuickLevel, textOf(originalOf(picture))));
}

void writePng(const std::filesystem::path& path, const Rgba8Image& image) {
    writeFile(path, encode(pictureOf(image), kQuickLevel));
}

std::vector<std::byte> encodePng(const Rgba8Image& image) {
    return encode(pictureOf(image), kSmallLevel);
}

PngFile readPng(const std::filesystem::path& path) {
    const std::vector<std::byte> file = readFile(path);
    const std::string failure = fmt::format("cannot read {} as a PNG picture", printable(path.string()));
    std::span<const std::byte> rest = file;
    OwnedPicture picture;
    PictureShape& shape = picture.shape;
    Codec codec(Codec::Direction::Read);
    codec.run(failure, [&] {
        png_set_read_fn(codec.png, &rest, take);
        png_read_info(codec.png, codec.info);
        shape.width = png_get_image_width(codec.png, codec.info);
        shape.height = png_get_image_height(codec.png, codec.info);
        const uint64_t pixels = uint64_t{shape.width} * shape.height;
        if (pixels > kMostPixels) png_error(codec.png, "it has more than 2^29 pixels");
        if (pixels > file.size() * kMostPixelsPerByte) png_error(codec.png, "the file ends early");

        const bool isWide = png_get_bit_depth(codec.png, codec.info) == 16;
        shape.format = isWide ? VK_FORMAT_R16G16B16A16_UNORM : VK_FORMAT_R8G8B8A8_UNORM;
        shape.opaque = (png_get_color_type(codec.png, codec.info) & PNG_COLOR_MASK_ALPHA) == 0 &&
                       png_get_valid(codec.png, codec.info, PNG_INFO_tRNS) == 0;
        png_set_expand(codec.png);
        png_set_gray_to_rgb(codec.png);
        png_set_add_alpha(codec.png, 0xffff, PNG_FILLER_AFTER);
        if (isWide) png_set_swap(codec.png);
        const int passes = png_set_interlace_handling(codec.png);
        png_read_update_info(codec.png, codec.info);

        const size_t rowSize = png_get_rowbytes(codec.png, codec.info);
        picture.bytes.resize(rowSize * shape.height);
        for (int pass = 0; pass < passes; ++pass) {
            for (uint32_t y = 0; y < shape.height; ++y) {
                png_read_row(codec.png, reinterpret_cast<png_bytep>(&picture.bytes[y * rowSize]), nullptr);
            }
        }
        png_read_end(codec.png, nullptr);
    });
    return {std::move(picture), findOriginal(codec)};
}

}  // namespace pcap::compare
