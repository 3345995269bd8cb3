#pragma once

#include <string>

#include "schema/api/api.hpp"

namespace pcap {

// The value's name, a bitmask's names joined by `|`, or the number where it has none.
std::string enumText(const EnumInfo& type, int64_t value);

// For example enumText("VkResult", result) or enumText("VkShaderStageFlagBits", stages).
std::string enumText(std::string_view typeName, int64_t value);

// "VkBuffer" for VK_OBJECT_TYPE_BUFFER.
const char* handleTypeName(VkObjectType type);

}  // namespace pcap
