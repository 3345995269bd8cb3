#include "schema/api/enum_names.hpp"

#include <fmt/format.h>

namespace pcap {

std::string enumText(const EnumInfo& type, int64_t value) {
    for (const EnumValue& known : type.values) {
        if (known.value == value) return known.name;
    }
    if (!type.isBitmask || value == 0) return std::to_string(value);

    std::string text;
    auto unnamed = static_cast<uint64_t>(value);
    for (const EnumValue& known : type.values) {
        const auto bit = static_cast<uint64_t>(known.value);
        if ((bit & (bit - 1)) != 0 || (unnamed & bit) == 0) continue;
        text += std::string(text.empty() ? "" : "|") + known.name;
        unnamed &= ~bit;
    }
    return unnamed == 0 ? text : fmt::format("{}{}{:#x}", text, text.empty() ? "" : "|", unnamed);
}

std::string enumText(std::string_view typeName, int64_t value) {
    for (const EnumInfo& type : allEnums()) {
        if (typeName == type.name) return enumText(type, value);
    }
    return std::to_string(value);
}

}  // namespace pcap
