#include "replay/mutate/values.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cctype>
#include <charconv>
#include <cmath>

#include "replay/inspect/value_text.hpp"
#include "replay/shader/reflection/stages.hpp"
#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap::mutate {
namespace {

using shader::ScalarKind;
using shader::ScalarType;

bool takePrefix(std::string_view& text, std::string_view prefix) {
    if (!text.starts_with(prefix)) return false;
    text.remove_prefix(prefix.size());
    return true;
}

// Returns whether it was a minus.
bool takeSign(std::string_view& text) {
    return !takePrefix(text, "+") && takePrefix(text, "-");
}

// Anything left over makes it an invalid argument.
template <class Number, class Format>
std::errc readAll(std::string_view text, Number& number, Format format) {
    const char* end = text.data() + text.size();
    const auto [stop, error] = std::from_chars(text.data(), end, number, format);
    return stop != end || text.starts_with('-') ? std::errc::invalid_argument : error;
}

uint64_t allOnes(uint32_t size) {
    return size >= 8 ? UINT64_MAX : (uint64_t{1} << (8 * size)) - 1;
}

uint64_t parseInteger(std::string_view typed, ScalarType type) {
    std::string lower = lowerCase(typed);
    std::erase_if(lower, [](char letter) { return letter == '_' || letter == '\''; });
    std::string_view text = lower;
    const bool negative = takeSign(text);
    const int base = takePrefix(text, "0x") ? 16 : takePrefix(text, "0b") ? 2 : 10;
    while (text.ends_with('u') || text.ends_with('l')) text.remove_suffix(1);

    uint64_t magnitude = 0;
    const std::errc error = readAll(text, magnitude, base);
    if (error == std::errc::invalid_argument) {
        throw Error(fmt::format("{} is no {}; write a whole number such as 12 or 0x1f", inQuotes(typed),
                                shader::typeText(type)));
    }
    const uint64_t ones = allOnes(type.size);
    const bool isSigned = type.kind == ScalarKind::Int;
    const uint64_t highest = isSigned ? ones / 2 : ones;
    const uint64_t lowest = isSigned ? highest + 1 : 0;
    // Hexadecimal may spell a negative number by its bits.
    const uint64_t limit = negative ? lowest : base == 10 ? highest : ones;
    if (error != std::errc{} || magnitude > limit) {
        throw Error(fmt::format("{} does not fit {}, which holds {}{} to {}", inQuotes(typed),
                                shader::typeText(type), isSigned ? "-" : "", lowest, highest));
    }
    return (negative ? 0 - magnitude : magnitude) & ones;
}

// Of a number that is not negative, rounded to nearest even. Nothing if it is too large.
std::optional<uint64_t> halfBits(double value) {
    constexpr uint64_t kInfinity = 0x7c00;
    constexpr int kLeastExponent = -14;
    constexpr int kFractionBits = 10;
    if (std::isnan(value)) return kInfinity | 0x200;
    if (std::isinf(value)) return kInfinity;
    const int exponent = value == 0 ? kLeastExponent : std::max(std::ilogb(value), kLeastExponent);
    const auto units = static_cast<uint64_t>(std::nearbyint(std::ldexp(value, kFractionBits - exponent)));
    // The leading one, and any carry out of the fraction, add to the exponent.
    const uint64_t bits = (static_cast<uint64_t>(exponent - kLeastExponent) << kFractionBits) + units;
    return bits < kInfinity ? std::optional(bits) : std::nullopt;
}

std::errc readMagnitude(std::string_view text, std::chars_format format, uint32_t size, uint64_t& bits) {
    if (size == 4) {  // Going through a double would round twice.
        float value = 0;
        const std::errc error = readAll(text, value, format);
        bits = std::bit_cast<uint32_t>(value);
        return error;
    }
    double value = 0;
    if (const std::errc error = readAll(text, value, format); error != std::errc{}) return error;
    const std::optional<uint64_t> result = size == 8 ? std::bit_cast<uint64_t>(value) : halfBits(value);
    bits = result.value_or(0);
    return result ? std::errc{} : std::errc::result_out_of_range;
}

uint64_t parseFloat(std::string_view typed, ScalarType type) {
    const std::string lower = lowerCase(typed);
    std::string_view text = lower;
    const uint64_t sign = takeSign(text) ? uint64_t{1} << (8 * type.size - 1) : 0;
    const bool hexadecimal = takePrefix(text, "0x");

    uint64_t bits = 0;
    if (hexadecimal && text.size() == size_t{2} * type.size && readAll(text, bits, 16) == std::errc{}) {
        return bits ^ sign;
    }
    if (hexadecimal ? text.find('p') != std::string_view::npos : text != "inf") {
        if (text.ends_with('f')) text.remove_suffix(1);
        if (text.ends_with('h') || text.ends_with('l')) text.remove_suffix(1);
    }
    const auto format = hexadecimal ? std::chars_format::hex : std::chars_format::general;
    const std::errc error = readMagnitude(text, format, type.size, bits);
    if (error == std::errc::invalid_argument) {
        throw Error(fmt::format("{} is no {}; write a number such as 2, -0.5 or 1e-3", inQuotes(typed),
                                shader::typeText(type)));
    }
    if (error != std::errc{}) {
        throw Error(fmt::format("{} is out of the range of {}; write 0 or inf if that is meant",
                                inQuotes(typed), shader::typeText(type)));
    }
    return bits | sign;
}

std::vector<std::string> splitAt(std::string_view text, std::string_view separators) {
    std::vector<std::string> words;
    size_t begin = 0;
    while ((begin = text.find_first_not_of(separators, begin)) != std::string_view::npos) {
        const size_t end = std::min(text.find_first_of(separators, begin), text.size());
        words.emplace_back(text.substr(begin, end - begin));
        begin = end;
    }
    return words;
}

}  // namespace

std::string inQuotes(std::string_view text) {
    return fmt::format("'{}'", printable(text));
}

std::string withArticle(std::string_view type) {
    return fmt::format("{} {}", type.starts_with('i') || type.starts_with('a') ? "an" : "a", type);
}

Assignment parseAssignment(std::string_view text, std::string_view example) {
    const size_t equals = text.find('=');
    Assignment assignment{std::string(trimmed(text.substr(0, equals))), {}};
    if (equals != std::string_view::npos) assignment.value = trimmed(text.substr(equals + 1));
    if (assignment.target.empty() || assignment.value.empty()) {
        throw Error(fmt::format("both sides of an = are needed, as in {}", example));
    }
    return assignment;
}

size_t parseChoice(std::string_view word, std::span<const std::string_view> choices, std::string_view what) {
    std::string plain = lowerCase(trimmed(word));
    std::ranges::replace(plain, '_', '-');
    const auto found = std::ranges::find(choices, plain);
    if (found != choices.end()) return static_cast<size_t>(found - choices.begin());
    throw Error(fmt::format("{} is no {}; there are {}", inQuotes(word), what,
                            joined(std::vector<std::string>(choices.begin(), choices.end()))));
}

std::vector<std::string> splitValues(std::string_view text) {
    std::string bare;
    for (const char letter : text) {
        if (letter == '(') {
            const size_t word = bare.find_last_of(" ,") + 1;
            if (word < bare.size() && std::isalpha(static_cast<unsigned char>(bare[word])) != 0) {
                bare.resize(word);  // a constructor's name
            }
        }
        bare += std::string_view("()[]{}\t\n").find(letter) == std::string_view::npos ? letter : ' ';
    }
    std::vector<std::string> values;
    bool gap = false;
    for (const std::string& part : splitAt(bare.starts_with(',') ? " " + bare : bare, ",")) {
        const std::vector<std::string> words = splitAt(part, " ");
        if ((gap && !words.empty()) || bare.find(",,") != std::string::npos) {
            throw Error("a value is missing before a comma");
        }
        gap = gap || words.empty();
        values.insert(values.end(), words.begin(), words.end());
    }
    return values;
}

uint64_t parseScalar(std::string_view text, ScalarType type) {
    text = trimmed(text);
    if (type.kind == ScalarKind::Float) return parseFloat(text, type);
    // A bool in a block is a uint in SPIR-V.
    if (type.kind == ScalarKind::Bool || type.kind == ScalarKind::Uint) {
        const std::string word = lowerCase(text);
        if (word == "true" || word == "vk_true" || word == "1") return 1;
        if (word == "false" || word == "vk_false" || word == "0") return 0;
    }
    if (type.kind == ScalarKind::Bool) {
        throw Error(fmt::format("{} is no bool; write true, false, 1 or 0", inQuotes(text)));
    }
    return parseInteger(text, type);
}

uint32_t parseUnsigned(std::string_view text) {
    return static_cast<uint32_t>(parseInteger(trimmed(text), {ScalarKind::Uint, 4}));
}

int32_t parseSigned(std::string_view text) {
    std::string tight(text);
    std::erase(tight, ' ');
    return static_cast<int32_t>(parseInteger(tight, {ScalarKind::Int, 4}));
}

Adjustment::Adjustment(std::string_view text) {
    text = trimmed(text);
    relative_ = text.starts_with('+') || text.starts_with('-');
    if (text.starts_with('=')) text.remove_prefix(1);
    try {
        amount_ = relative_ ? int64_t{parseSigned(text)} : int64_t{parseUnsigned(text)};
    } catch (const Error&) {
        throw Error(fmt::format("{} is no number of bytes; write +16, -4 or =32", inQuotes(text)));
    }
}

std::optional<BufferPlace> parseBufferPlace(std::string_view text) {
    std::string bare = lowerCase(text);
    if (!bare.starts_with("buffer")) return std::nullopt;
    if (const size_t name = bare.find('"'); name != std::string::npos)
        bare.erase(name, bare.rfind('"') - name + 1);
    text = bare;
    takePrefix(text, "buffer");
    const size_t plus = text.find('+');
    return BufferPlace{
        parseUnsigned(text.substr(0, plus)),
        plus == std::string_view::npos ? 0 : parseScalar(text.substr(plus + 1), {ScalarKind::Uint, 8})};
}

ValueType parseType(std::string_view text) {
    struct Family {
        ScalarKind kind;
        const char* letter;
        const char* name;
        const char* vector;
    };
    static constexpr Family kFamilies[] = {{ScalarKind::Float, "f", "float", "vec"},
                                           {ScalarKind::Int, "i", "int", "ivec"},
                                           {ScalarKind::Uint, "u", "uint", "uvec"}};
    const std::string word = lowerCase(trimmed(text));
    if (word == "half") return {{ScalarKind::Float, 2}};
    if (word == "double") return {{ScalarKind::Float, 8}};
    if (word == "bool") return {{ScalarKind::Bool, 4}};
    for (const Family& family : kFamilies) {
        if (word == family.name) return {{family.kind, 4}};
        for (size_t count = 2; count <= 4; ++count) {
            if (word == fmt::format("{}{}", family.vector, count)) return {{family.kind, 4}, count};
        }
        for (uint32_t size = family.kind == ScalarKind::Float ? 2 : 1; size <= 8; size *= 2) {
            if (word == fmt::format("{}{}", family.letter, 8 * size) ||
                word == fmt::format("{}{}_t", family.name, 8 * size)) {
                return {{family.kind, size}};
            }
        }
    }
    throw Error(fmt::format(
        "{} is no type; use f16, f32, f64, i8 to i64, u8 to u64, bool, or a vector such as vec4 or uvec2",
        inQuotes(trimmed(text))));
}

VkShaderStageFlags parseStages(std::string_view text) {
    if (lowerCase(trimmed(text)) == "none") return 0;
    std::vector<std::string> words = splitAt(text, "+|, ");
    if (words.empty()) words.emplace_back();
    VkShaderStageFlags stages = 0;
    for (const std::string& word : words) {
        const std::optional<VkShaderStageFlags> stage = shader::parseStage(word);
        if (!stage) {
            std::string names;
            for (const auto known : shader::stagesIn(kKnownStages)) {
                names += shader::stagesText(known) + ", ";
            }
            throw Error(fmt::format("{} is no stage; use {}all_graphics or all", inQuotes(word), names));
        }
        stages |= *stage;
    }
    return stages;
}

}  // namespace pcap::mutate
