#include "replay/mutate/values.hpp"

#include <doctest/doctest.h>

#include <cmath>
#include <random>

#include "replay/inspect/value_text.hpp"
#include "replay/mutate/scope.hpp"
#include "schema/base/error.hpp"

namespace pcap::mutate {
namespace {

uint64_t bitsOfText(const char* type, std::string_view text) {
    return parseScalar(text, parseType(type).scalar);
}

TEST_CASE("numbers are read as people type them") {
    const struct {
        const char* type;
        const char* text;
        uint64_t bits;
    } cases[] = {
        {"f32", "1", 0x3f800000},
        {"f32", " +1.0F ", 0x3f800000},
        {"f32", "1.f", 0x3f800000},
        {"f32", "1e-3", 0x3a83126f},
        {"f32", "-0", 0x80000000},
        {"f32", "-INF", 0xff800000},
        {"f32", "nan", 0x7fc00000},
        {"f32", "0x7fc00001", 0x7fc00001},
        {"f32", "0x1f", 0x41f80000},
        {"f32", "0x1.8p1f", 0x40400000},
        {"f32", "1e-45", 1},
        {"f32", "1.00000005960464477539062501", 0x3f800001},
        {"f16", "1.5hf", 0x3e00},
        {"f16", "65504", 0x7bff},
        {"f16", "2049", 0x6800},
        {"f16", "2051", 0x6802},
        {"f64", "0.5lf", 0x3fe0000000000000},
        {"i8", "-128", 0x80},
        {"i32", "0xffffffff", 0xffffffff},
        {"i32", "010", 10},
        {"u32", "1'000u", 1000},
        {"u32", "0b101", 5},
        {"u32", "True", 1},
        {"u64", "18446744073709551615", UINT64_MAX},
        {"bool", "VK_FALSE", 0},
        {"i64", "-9223372036854775808", uint64_t{1} << 63},
    };
    for (const auto& each : cases) {
        CAPTURE(std::string(each.text));
        CHECK(bitsOfText(each.type, each.text) == each.bits);
    }
}

TEST_CASE("a number that does not fit is refused, not cut") {
    const std::pair<const char*, const char*> cases[] = {
        {"f32", ""},      {"f32", "f"},  {"f32", "1x"},  {"f32", "--1"},  {"f32", "1e39"},
        {"f16", "65520"}, {"i8", "128"}, {"i8", "-129"}, {"u8", "0x100"}, {"u32", "-1"},
        {"i32", "2.0"},   {"i32", "0x"}, {"i32", "+-1"}, {"bool", "2"},   {"u64", "18446744073709551616"},
    };
    for (const auto& each : cases) {
        CAPTURE(std::string(each.second));
        CHECK_THROWS_AS(bitsOfText(each.first, each.second), Error);
    }
}

TEST_CASE("what dump prints reads back as the same bits") {
    std::mt19937_64 random(1);
    for (const char* name : {"f16", "f32", "f64", "i8", "i16", "i32", "i64", "u8", "u16", "u32", "u64"}) {
        const shader::ScalarType type = parseType(name).scalar;
        for (int i = 0; i < 2000; ++i) {
            const uint64_t bits = random() >> (64 - 8 * type.size);
            if (type.kind == shader::ScalarKind::Float && std::isnan(inspect::floatValue(type.size, bits)))
                continue;
            const std::string text = inspect::scalarText(type, bits);
            CAPTURE(text);
            REQUIRE(parseScalar(text, type) == bits);
        }
    }
}

TEST_CASE("lists take commas, spaces, brackets and constructors") {
    const std::vector<std::string> expected{"1", "-2", "3e1", "inf"};
    for (const char* text : {"1,-2,3e1,inf", "1 -2  3e1 inf", "[1, -2, 3e1, inf,]", "((1, -2), (3e1, inf))",
                             "mat2(vec2(1,-2),vec2(3e1, inf))"}) {
        CHECK(splitValues(text) == expected);
    }
    for (const char* text : {"1,,2", "1, ,2", ",1"}) CHECK_THROWS_AS(splitValues(text), Error);
}

TEST_CASE("a file's name may hold an @") {
    CHECK(scopeStart("7=a@2x.spv@draw=1", true) == 10);
    CHECK(scopeStart("7=me@host/a.spv", true) == 15);
    CHECK(scopeStart("tint=1@draw", false) == 6);
}

}  // namespace
}  // namespace pcap::mutate
