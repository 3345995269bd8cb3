#pragma once

#include "schema/api/api.hpp"

namespace pcap {

// Its VkBool32 members each turn a feature of a device on.
inline bool isFeatureStruct(const StructInfo& type) {
    const std::string_view name = type.name;
    return name.starts_with("VkPhysicalDevice") && name.find("Features") != name.npos;
}

}  // namespace pcap
