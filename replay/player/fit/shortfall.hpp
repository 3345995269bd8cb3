// Telling whether a call needs what the replay's device lacks.
#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <unordered_map>

#include "replay/player/device.hpp"

namespace pcap::player {

// "VK_VERSION_1_3", as providers are spelled in the API's tables.
std::string versionName(uint32_t apiVersion);

// `providers` are versions and extensions between spaces.
bool namesOneOf(std::string_view providers, const Names& names);
std::string providersOf(const CommandInfo& command);

// "Vulkan 1.4 or VK_KHR_maintenance6"
std::string alternativesText(std::string_view providers);

// "Vulkan 1.4, VK_EXT_multi_draw, shaderInt64 and 12 more"
std::string shortfallText(const Shortfall& shortfall);

// Whether these versions and extensions define the enum value of that name.
bool providesValue(const Names& provided, std::string_view name);

// The program had one of the providers, and the device has none.
bool lacks(const Device& device, std::string_view providers);
bool lacks(const Device& device, const CommandInfo& command);

// Takes what is lacking, as the user is told: "VK_EXT_mesh_shader", "the feature shaderInt64".
using TakeLack = std::function<void(const std::string& what)>;

struct LackingValue {
    int64_t value;
    std::string need;
};

// The enum values and flags that the program could use and the device lacks, by index into allEnums().
using LackingValues = std::unordered_map<uint32_t, std::vector<LackingValue>>;
LackingValues lackingValuesOf(const Device& device);

// Whether the field holds enum values or flags that the program gives.
bool isEnumInput(const FieldInfo& field);
int64_t enumValueAt(const FieldInfo& field, const std::byte* element);

// Visits the extensions and features that a traced call needs and the device lacks.
void visitLacks(const Device& device, const LackingValues& values, const Call& call, const TakeLack& take);

// "a 64x64 image of ...", if the device has no such image.
std::optional<std::string> lackingImage(const Device& device, const VkImageCreateInfo& info);

// Ends the replay if the device has no such image.
void requireImageSupport(const Device& device, const VkImageCreateInfo& info);

}  // namespace pcap::player
