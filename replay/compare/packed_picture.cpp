#include "replay/compare/packed_picture.hpp"

#include <fmt/format.h>
#include <zlib.h>
#include <cstring>
#include <utility>

#include "replay/compare/html.hpp"
#include "replay/compare/texel.hpp"
#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap::compare {
namespace {

std::vector<std::byte> deflated(const std::vector<uint8_t>& data) {
    constexpr int kLevel = 4;
    uLongf size = compressBound(static_cast<uLong>(data.size()));
    std::vector<std::byte> packed(size);
    if (compress2(reinterpret_cast<Bytef*>(packed.data()), &size, data.data(),
                  static_cast<uLong>(data.size()), kLevel) != Z_OK)
        throw Error("cannot compress a picture", Cause::System);
    packed.resize(size);
    return packed;
}

std::string channelsJson(const Texels& texels) {
    constexpr std::array kNumerics{"unorm", "snorm",  "uint",   "sint", "uint",
                                   "sint",  "ufloat", "sfloat", "unorm"};
    std::vector<std::string> channels;
    for (const Channel& channel : texels.channels()) {
        const ComponentInfo& component = channel.component();
        channels.push_back(fmt::format(
            R"({{"name":"{}","bits":{},"offset":{},"numeric":"{}"}})", component.name, component.bits,
            component.bitOffset,
            channel.sharesExponent() ? "shared" : kNumerics.at(static_cast<size_t>(component.numeric))));
    }
    return joined(channels, ",");
}

}  // namespace

std::string packPicture(const Picture& picture, const Picture* base) {
    const Texels texels = Texels::view(picture);
    const std::optional<Texels> old = base != nullptr ? Texels::tryView(*base) : std::nullopt;
    const size_t size = texels.texelSize();
    const auto rowIsKept = [&](uint32_t y) {
        return old && std::memcmp(texels.at(0, y), old->at(0, y), texels.rowSize()) == 0;
    };
    uint32_t top = 0;
    uint32_t bottom = picture.shape.height;
    while (top < bottom && rowIsKept(top)) ++top;
    while (top < bottom && rowIsKept(bottom - 1)) --bottom;

    std::vector<uint8_t> data;
    std::vector<const std::byte*> stored;
    for (uint32_t y = top; y < bottom; ++y) {
        for (uint32_t x = 0; x < picture.shape.width; ++x) {
            data.push_back(!old || std::memcmp(texels.at(x, y), old->at(x, y), size) != 0 ? 1 : 0);
            if (data.back() != 0) stored.push_back(texels.at(x, y));
        }
    }
    for (size_t plane = 0; plane < size; ++plane) {
        uint8_t previous = 0;
        for (const std::byte* texel : stored) {
            const auto value = std::to_integer<uint8_t>(texel[plane]);
            data.push_back(static_cast<uint8_t>(value - std::exchange(previous, value)));
        }
    }
    return fmt::format(
        R"("format":"{}","width":{},"height":{},"size":{},"channels":[{}],"top":{},"bottom":{},"data":"{}")",
        describe(picture.shape), picture.shape.width, picture.shape.height, size, channelsJson(texels), top,
        bottom, base64(deflated(data)));
}

}  // namespace pcap::compare
