#include "replay/inspect/value_text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "schema/base/text.hpp"

namespace pcap::inspect {
namespace {

double halfValue(uint64_t bits) {
    const int exponent = static_cast<int>(bits >> 10 & 31);
    const auto fraction = static_cast<double>(bits & 1023);
    double magnitude = exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(1024 + fraction, exponent - 25);
    if (exponent == 31) {
        magnitude = fraction == 0 ? std::numeric_limits<double>::infinity()
                                  : std::numeric_limits<double>::quiet_NaN();
    }
    return (bits & 0x8000) != 0 ? -magnitude : magnitude;
}

std::string addressJson(uint64_t address, const state::Objects& objects) {
    const state::Buffer* buffer = objects.resources().bufferAt(address);
    if (buffer == nullptr)
        return fmt::format(R"({{"address":"{:#x}","buffer":null,"offset":null}})", address);
    return fmt::format(R"({{"address":"{:#x}","buffer":{},"offset":{}}})", address, buffer->id,
                       address - buffer->address);
}

}  // namespace

double floatValue(uint32_t size, uint64_t bits) {
    if (size == 4) return std::bit_cast<float>(static_cast<uint32_t>(bits));
    return size == 8 ? std::bit_cast<double>(bits) : halfValue(bits);
}

std::string scalarText(shader::ScalarType type, uint64_t bits) {
    switch (type.kind) {
        case shader::ScalarKind::Bool:
            return bits != 0 ? "true" : "false";
        case shader::ScalarKind::Address:
            return fmt::format("{:#x}", bits);
        case shader::ScalarKind::Int: {
            const uint32_t spare = 64 - 8 * type.size;
            return std::to_string(static_cast<int64_t>(bits << spare) >> spare);
        }
        case shader::ScalarKind::Float: {
            const double value = floatValue(type.size, bits);
            if (std::isnan(value)) return "NaN";
            return type.size == 8 ? fmt::format("{}", value) : fmt::format("{}", static_cast<float>(value));
        }
        default:
            return std::to_string(bits);
    }
}

std::string scalarJson(shader::ScalarType type, uint64_t bits) {
    std::string text = scalarText(type, bits);
    if (type.kind == shader::ScalarKind::Address) return jsonString(text);
    if (type.kind != shader::ScalarKind::Float) return text;
    if (!std::isfinite(floatValue(type.size, bits))) return jsonString(text);
    // Without a point or an exponent, JSON parsers would read an integer and lose the sign of -0.
    return text.find_first_of(".e") == std::string::npos ? text + ".0" : text;
}

std::string addressText(uint64_t address, const state::Objects& objects) {
    if (address == 0) return "null";
    const state::Buffer* buffer = objects.resources().bufferAt(address);
    if (buffer == nullptr) return fmt::format("{:#x} (in no live buffer)", address);
    return fmt::format("{} + {}", buffer->title(), address - buffer->address);
}

std::string memberText(const shader::Member& member, const state::PushBytes& pushed,
                       const state::Objects& objects) {
    if (member.shape == shader::Member::Shape::Unread) return "?";
    if (member.holdsAddress && pushed.isSet(member.bytes))
        return addressText(pushed.bits(member.bytes), objects);
    if (member.shape == shader::Member::Shape::Scalar) {
        return pushed.isSet(member.bytes) ? scalarText(member.scalar, pushed.bits(member.bytes)) : "unset";
    }
    std::vector<std::string> parts;
    bool anySet = false;
    for (const shader::Member& child : member.children) {
        parts.push_back(memberText(child, pushed, objects));
        anySet |= parts.back() != "unset";
    }
    if (!anySet) return "unset";
    const bool isList =
        member.shape == shader::Member::Shape::Array || member.shape == shader::Member::Shape::Struct;
    return (isList ? "{" : "(") + joined(parts) + (isList ? "}" : ")");
}

std::string memberJson(const shader::Member& member, const state::PushBytes& pushed,
                       const state::Objects& objects) {
    if (member.shape == shader::Member::Shape::Unread) return "null";
    if (member.holdsAddress && pushed.isSet(member.bytes))
        return addressJson(pushed.bits(member.bytes), objects);
    if (member.shape == shader::Member::Shape::Scalar) {
        return pushed.isSet(member.bytes) ? scalarJson(member.scalar, pushed.bits(member.bytes)) : "null";
    }
    if (member.shape == shader::Member::Shape::Struct) {
        JsonObject object;
        for (const shader::Member& child : member.children)
            object.raw(child.name, memberJson(child, pushed, objects));
        return object.str();
    }
    std::vector<std::string> parts;
    for (const shader::Member& child : member.children) parts.push_back(memberJson(child, pushed, objects));
    return jsonArray(parts);
}

std::string spanText(ByteRange bytes) {
    if (bytes.empty()) return fmt::format("none at {}", bytes.begin);
    return bytes.size() == 1 ? std::to_string(bytes.begin) : fmt::format("{}-{}", bytes.begin, bytes.end - 1);
}

std::string bytesText(ByteRange bytes) {
    if (bytes.empty()) return fmt::format("0 bytes at {}", bytes.begin);
    return (bytes.size() == 1 ? "byte " : "bytes ") + spanText(bytes);
}

std::string rangesText(const state::Layout& layout) {
    std::vector<std::string> parts;
    for (const VkPushConstantRange& range : layout.ranges) {
        parts.push_back(shader::stagesText(range.stageFlags) + " " +
                        spanText(bytesAt(range.offset, range.size)));
    }
    return parts.empty() ? "no ranges" : joined(parts);
}

std::string rangeJson(const VkPushConstantRange& range) {
    return JsonObject()
        .text("stages", shader::stagesText(range.stageFlags))
        .number("offset", range.offset)
        .number("size", range.size)
        .str();
}

std::string pushText(const state::Push& push) {
    if (push.form == PushForm::Data)
        return fmt::format("push {} (call {}): {} of push data", push.number, push.call,
                           bytesText(push.bytes()));
    return fmt::format("push {} (call {}): {} for {}, with {}", push.number, push.call,
                       bytesText(push.bytes()), shader::stagesText(push.stages),
                       push.layout ? push.layout->title() : "an unknown layout");
}

std::string boundText(const state::Pipeline* pipeline, bool hasShaders) {
    if (pipeline != nullptr) return pipeline->title();
    return hasShaders ? "shader objects" : "no pipeline";
}

std::string unreadableText(const state::Shader& shader, std::string_view problem) {
    return fmt::format("{} cannot be read: {}; pcap reads SPIR-V that spirv-val accepts", shader.title(),
                       problem);
}

std::string workgroupText(const std::array<uint32_t, 3>& size) {
    return fmt::format("{} x {} x {}", size[0], size[1], size[2]);
}

std::string tableText(const std::vector<std::vector<std::string>>& rows, std::string_view indent) {
    std::vector<size_t> widths;
    for (const std::vector<std::string>& row : rows) {
        widths.resize(std::max(widths.size(), row.size()));
        for (size_t column = 0; column < row.size(); ++column)
            widths[column] = std::max(widths[column], row[column].size());
    }
    std::string text;
    for (const std::vector<std::string>& row : rows) {
        text += indent;
        for (size_t column = 0; column < row.size(); ++column) {
            if (widths[column] != 0)
                text.append(row[column]).append(widths[column] - row[column].size() + 2, ' ');
        }
        text.erase(text.find_last_not_of(' ') + 1) += '\n';
    }
    return text;
}

std::string hexText(std::span<const std::byte> bytes, std::string_view separator) {
    constexpr std::string_view kDigits = "0123456789abcdef";
    std::string text;
    for (const std::byte byte : bytes) {
        if (!text.empty()) text += separator;
        text += kDigits[std::to_integer<size_t>(byte) / 16];
        text += kDigits[std::to_integer<size_t>(byte) % 16];
    }
    return text;
}

}  // namespace pcap::inspect
