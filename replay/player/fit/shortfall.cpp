#include "replay/player/fit/shortfall.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/player/failure.hpp"
#include "replay/player/fit/feature_uses.hpp"
#include "replay/player/fit/providers.hpp"
#include "replay/player/left_out_links.hpp"
#include "replay/shader/code.hpp"
#include "schema/api/enum_names.hpp"
#include "schema/api/struct_walk.hpp"
#include "schema/base/bytes.hpp"
#include "schema/base/text.hpp"

namespace pcap::player {
namespace {

constexpr std::string_view kVersionPrefix = "VK_VERSION_1_";

// Visits the words until the test holds.
template <class Test>
bool anyWord(std::string_view words, char separator, const Test& test) {
    for (size_t start = 0, end = 0; start < words.size(); start = end + 1) {
        end = std::min(words.find(separator, start), words.size());
        if (end != start && test(words.substr(start, end - start))) return true;
    }
    return false;
}

std::string spoken(std::string_view name) {
    if (name.starts_with(kVersionPrefix))
        return "Vulkan 1." + std::string(name.substr(kVersionPrefix.size()));
    return printable(name);
}

std::string_view providersOfName(std::string_view name) {
    const auto found = std::ranges::lower_bound(
        allProvisions(), name, {}, [](const Provision& row) { return std::string_view(row.name); });
    return found != allProvisions().end() && found->name == name ? found->providers : "";
}

// Names only the alternatives that the program had, and of each only what the device lacks.
void need(const Device& device, std::string_view providers, const TakeLack& take) {
    // Plain sets stand in for these.
    if (providers.find(VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME) != providers.npos) return;
    if (!lacks(device, providers)) return;
    Names lost;
    anyWord(providers, ' ', [&](std::string_view alternative) {
        return anyWord(alternative, '+', [&](std::string_view part) {
            if (device.shortfall.extensions.contains(part)) lost.emplace(part);
            return false;
        });
    });
    std::string text;
    for (const std::string& name : lost) text += name + " ";
    take(alternativesText(text));
}

void needFeature(const Device& device, std::string_view feature, const TakeLack& take) {
    if (device.shortfall.features.contains(feature)) take("the feature " + std::string(feature));
}

void needValues(const LackingValues& values, const StructInfo& type, const void* owner,
                const TakeLack& take) {
    for (const FieldInfo& field : type.fields) {
        const auto lacking = isEnumInput(field) ? values.find(field.type) : values.end();
        if (lacking == values.end()) continue;
        const bool isBitmask = allEnums()[field.type].isBitmask;
        const Elements elements = elementsOf(field, owner);
        for (size_t index = 0; index < elements.count; ++index) {
            const int64_t used = enumValueAt(field, elements.data + index * field.elementSize);
            for (const LackingValue& each : lacking->second) {
                if (isBitmask ? (used & each.value) != 0 : used == each.value) take(each.need);
            }
        }
    }
}

void needForCapability(const Device& device, uint32_t number, const TakeLack& take) {
    const auto row = std::ranges::find(allCapabilities(), number, &Capability::number);
    if (row == allCapabilities().end() || namesOneOf(row->providers, device.provided)) return;
    needFeature(device, row->feature, take);
    const VkSubgroupFeatureFlags missing = row->subgroupOperation & ~device.subgroupOperations;
    if (missing != 0) take(enumText("VkSubgroupFeatureFlagBits", missing));
}

void needForShader(const Device& device, const StructInfo& type, const void* value, const TakeLack& take) {
    const shader::Code code = shader::shaderCodeIn(type, value);
    forEachInstruction(code, [&](InstructionWords each) {
        if (each.opcode() == spv::OpCapability) needForCapability(device, each[1], take);
        if (each.opcode() == spv::OpExtension) need(device, providersOfName(each.text(1)), take);
    });
}

}  // namespace

std::string versionName(uint32_t apiVersion) {
    return std::string(kVersionPrefix) + std::to_string(VK_API_VERSION_MINOR(apiVersion));
}

std::string providersOf(const CommandInfo& command) {
    std::string providers;
    for (const Spelling& spelling : command.spellings) {
        if (spelling.coreVersion != 0) providers += versionName(spelling.coreVersion) + " ";
        providers += std::string(spelling.extensions) + " ";
    }
    return providers;
}

bool namesOneOf(std::string_view providers, const Names& names) {
    return anyWord(providers, ' ', [&](std::string_view word) { return names.contains(word); });
}

std::string alternativesText(std::string_view providers) {
    std::string text;
    anyWord(providers, ' ', [&](std::string_view word) {
        text += (text.empty() ? "" : " or ") + spoken(word);
        return false;
    });
    return text;
}

std::string shortfallText(const Shortfall& shortfall) {
    constexpr size_t kMostNames = 8;
    std::string text;
    size_t count = 0;
    for (const Names* names : {&shortfall.features, &shortfall.extensions}) {
        for (const std::string& name : *names) {
            if (count++ < kMostNames) text += (text.empty() ? "" : ", ") + spoken(name);
        }
    }
    return count > kMostNames ? fmt::format("{} and {} more", text, count - kMostNames) : text;
}

bool providesValue(const Names& provided, std::string_view name) {
    const std::string_view providers = providersOfName(name);
    return providers.empty() || anyWord(providers, ' ', [&](std::string_view alternative) {
               return !anyWord(alternative, '+',
                               [&](std::string_view part) { return !provided.contains(part); });
           });
}

bool lacks(const Device& device, std::string_view providers) {
    const auto hasOneOf = [&](const Names& also) {
        return anyWord(providers, ' ', [&](std::string_view alternative) {
            return !anyWord(alternative, '+', [&](std::string_view part) {
                return !device.provided.contains(part) && !also.contains(part);
            });
        });
    };
    return !hasOneOf({}) && hasOneOf(device.shortfall.extensions);
}

bool lacks(const Device& device, const CommandInfo& command) {
    return lacks(device, providersOf(command));
}

LackingValues lackingValuesOf(const Device& device) {
    if (device.shortfall.empty()) return {};
    LackingValues lacking;
    for (uint32_t index = 0; index < allEnums().size(); ++index) {
        const EnumInfo& type = allEnums()[index];
        // A layout may name stages that no pipeline has, and a shader's code tells what it needs.
        if (std::string_view(type.name) == "VkShaderStageFlagBits") continue;
        for (const EnumValue& value : type.values) {
            const TakeLack take = [&](const std::string& what) {
                lacking[index].push_back({value.value, what});
            };
            const std::string_view providers = providersOfName(value.name);
            need(device, providers, take);
            if (!lacks(device, providers)) needFeature(device, featureOfValue(value.name), take);
        }
    }
    return lacking;
}

bool isEnumInput(const FieldInfo& field) {
    return (field.element == Element::Unsigned || field.element == Element::Signed) &&
           field.type != kNoEnum && !field.output && field.elementSize >= sizeof(int32_t);
}

int64_t enumValueAt(const FieldInfo& field, const std::byte* element) {
    if (field.elementSize == sizeof(int64_t)) return load<int64_t>(element);
    if (field.element == Element::Signed) return load<int32_t>(element);
    return load<uint32_t>(element);
}

void visitLacks(const Device& device, const LackingValues& values, const Call& call, const TakeLack& take) {
    const auto takeFeature = [&](const char* feature) { needFeature(device, feature, take); };
    if (lacks(device, call.info())) {
        need(device, providersOf(call.info()), take);
    } else {
        visitFeaturesUsedBy(call, takeFeature);
    }
    visitStructs(*call.info().arguments, call.arguments, [&](const StructInfo& type, const void* value) {
        if (isLeftOut(type.sType)) return;
        if (type.chainId != 0 && lacks(device, type.providers)) return need(device, type.providers, take);
        visitFeaturesUsedBy(type, value, takeFeature);
        needValues(values, type, value, take);
        needForShader(device, type, value, take);
    });
}

std::optional<std::string> lackingImage(const Device& device, const VkImageCreateInfo& info) {
    // Then the usage may be one that only the formats of its views have.
    const bool isExtended = (info.flags & VK_IMAGE_CREATE_EXTENDED_USAGE_BIT) != 0;
    const VkImageUsageFlags usage =
        isExtended ? VkImageUsageFlags{VK_IMAGE_USAGE_TRANSFER_DST_BIT} : info.usage;
    VkImageFormatProperties most{};
    const VkResult result = vkGetPhysicalDeviceImageFormatProperties(
        device.physicalDevice, info.format, info.imageType, info.tiling, usage, info.flags, &most);
    if (result != VK_SUCCESS) {
        return fmt::format("{}images of {} for {}", info.tiling == VK_IMAGE_TILING_LINEAR ? "linear " : "",
                           enumText("VkFormat", info.format), enumText("VkImageUsageFlagBits", info.usage));
    }
    if (!isExtended && (most.sampleCounts & info.samples) == 0) {
        return fmt::format("images of {} with {} samples", enumText("VkFormat", info.format),
                           static_cast<uint32_t>(info.samples));
    }
    if (info.extent.width <= most.maxExtent.width && info.extent.height <= most.maxExtent.height &&
        info.extent.depth <= most.maxExtent.depth && info.arrayLayers <= most.maxArrayLayers &&
        info.mipLevels <= most.maxMipLevels) {
        return std::nullopt;
    }
    return fmt::format("a {}x{}x{} image of {} with {} layer(s) and {} level(s)", info.extent.width,
                       info.extent.height, info.extent.depth, enumText("VkFormat", info.format),
                       info.arrayLayers, info.mipLevels);
}

void requireImageSupport(const Device& device, const VkImageCreateInfo& info) {
    if (const std::optional<std::string> what = lackingImage(device, info)) {
        unsupported(fmt::format("needs {}, which {} lacks", *what, device.name));
    }
}

}  // namespace pcap::player
