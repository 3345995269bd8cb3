#include "schema/base/text.hpp"

#include <doctest/doctest.h>

#include "schema/api/enum_names.hpp"
#include "schema/api/formats.hpp"
#include "schema/base/error.hpp"
#include "schema/base/number_set.hpp"

using namespace pcap;

TEST_CASE("text from a trace cannot steer a terminal") {
    CHECK(printable("caf\xc3\xa9 \xe2\x9c\x93") == "caf\xc3\xa9 \xe2\x9c\x93");
    CHECK(printable("\x1b[2J\n") == "\\x1b[2J\\x0a");
    CHECK(printable("\xc2\x9b") == "\\xc2\\x9b");
    CHECK(printable(std::string{'\xe2', '\x80', '\xae'}) == "\\xe2\\x80\\xae");
    CHECK(printable("\xc0\xaf \xed\xa0\x80 \xe2\x9c") == "\\xc0\\xaf \\xed\\xa0\\x80 \\xe2\\x9c");
}

TEST_CASE("number sets") {
    const NumberSet set = NumberSet::parse("9- , 3 - 5,1");
    CHECK(set.first() == 1);
    CHECK(set.last() == UINT64_MAX);
    for (const uint64_t number : {1, 3, 5, 9, 1000}) CHECK(set.contains(number));
    for (const uint64_t number : {0, 2, 6, 8}) CHECK_FALSE(set.contains(number));
    for (const char* text : {"", "3,", "-3", "7-3", "1-2-3", "x", "1.5", "99999999999999999999"}) {
        CHECK_THROWS_AS(NumberSet::parse(text), Error);
    }
}

TEST_CASE("enum names") {
    CHECK(enumText("VkResult", VK_ERROR_OUT_OF_DATE_KHR) == "VK_ERROR_OUT_OF_DATE_KHR");
    CHECK(enumText("VkResult", 12345) == "12345");
    CHECK(enumText("VkShaderStageFlagBits", 0x40000011) ==
          "VK_SHADER_STAGE_VERTEX_BIT|VK_SHADER_STAGE_FRAGMENT_BIT|0x40000000");
}

TEST_CASE("components lie where the format's name says") {
    const auto offsetOf = [](VkFormat format, char name) {
        for (const ComponentInfo& component : findFormat(format)->components) {
            if (component.name == name) return int{component.bitOffset};
        }
        return -1;
    };
    CHECK(offsetOf(VK_FORMAT_B8G8R8A8_SRGB, 'R') == 16);
    CHECK(offsetOf(VK_FORMAT_A2B10G10R10_UNORM_PACK32, 'R') == 0);
    CHECK(offsetOf(VK_FORMAT_A2R10G10B10_UNORM_PACK32, 'R') == 20);
    CHECK(offsetOf(VK_FORMAT_R5G6B5_UNORM_PACK16, 'R') == 11);
    CHECK(offsetOf(VK_FORMAT_B5G5R5A1_UNORM_PACK16, 'G') == 6);
    CHECK(offsetOf(VK_FORMAT_B10G11R11_UFLOAT_PACK32, 'B') == 22);
    CHECK(offsetOf(VK_FORMAT_E5B9G9R9_UFLOAT_PACK32, 'G') == 9);
    CHECK(offsetOf(VK_FORMAT_R10X6G10X6_UNORM_2PACK16, 'G') == 22);
    CHECK(offsetOf(VK_FORMAT_R64G64B64A64_SFLOAT, 'A') == 192);
}

TEST_CASE("copy footprints") {
    constexpr VkImageAspectFlags kColor = VK_IMAGE_ASPECT_COLOR_BIT;
    const auto padded = copyFootprint(VK_FORMAT_R8G8B8A8_UNORM, kColor, {10, 3, 1}, 2, 16, 4);
    CHECK(padded->size == (4 + 2) * 64 + 40);
    CHECK(padded->hasGaps);
    const auto blocks = copyFootprint(VK_FORMAT_BC1_RGB_UNORM_BLOCK, kColor, {6, 6, 1}, 1, 0, 0);
    CHECK(blocks->size == 4 * 8);
    CHECK_FALSE(blocks->hasGaps);
    CHECK(copyFootprint(VK_FORMAT_D24_UNORM_S8_UINT, VK_IMAGE_ASPECT_DEPTH_BIT, {2, 2, 1}, 1, 0, 0)->size ==
          16);
    CHECK(copyBlockOf(VK_FORMAT_G8_B8R8_2PLANE_420_UNORM, VK_IMAGE_ASPECT_PLANE_1_BIT)->size == 2);
    CHECK_FALSE(copyFootprint(VK_FORMAT_R8_UNORM, kColor, {UINT32_MAX, UINT32_MAX, UINT32_MAX}, 2, 0, 0));
}
