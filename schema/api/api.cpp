#include "schema/api/api.hpp"

#include <algorithm>
#include <cstring>
#include <unordered_map>
#include <vector>

namespace pcap {
namespace {

struct Index {
    std::unordered_map<std::string_view, const CommandInfo*> commands;
    std::unordered_map<uint32_t, const StructInfo*> chainBySType;
    std::vector<const StructInfo*> chainById;

    Index() {
        for (const CommandInfo& command : allCommands()) {
            for (const Spelling& spelling : command.spellings) commands[spelling.name] = &command;
        }
        for (const StructInfo& info : allStructs()) {
            if (info.chainId == 0) continue;
            chainBySType[info.sType] = &info;
            chainById.resize(std::max<size_t>(chainById.size(), info.chainId + 1));
            chainById[info.chainId] = &info;
        }
    }
};

const Index& index() {
    // Never destroyed: a program may call Vulkan from its own exit handlers.
    static const Index& instance = *new Index;
    return instance;
}

template <class Info>
const Info* findByName(std::span<const Info> all, std::string_view name) {
    const auto found =
        std::find_if(all.begin(), all.end(), [&](const Info& info) { return name == info.name; });
    return found == all.end() ? nullptr : &*found;
}

}  // namespace

const CommandInfo* findCommand(std::string_view anySpelling) {
    const auto found = index().commands.find(anySpelling);
    return found == index().commands.end() ? nullptr : found->second;
}

const StructInfo* findStruct(std::string_view name) {
    return findByName(allStructs(), name);
}

const StructInfo* findChainStruct(VkStructureType sType) {
    const auto found = index().chainBySType.find(sType);
    return found == index().chainBySType.end() ? nullptr : found->second;
}

const StructInfo* findChainStructById(uint32_t chainId) {
    return chainId < index().chainById.size() ? index().chainById[chainId] : nullptr;
}

const ExtensionInfo* findExtension(std::string_view name) {
    return findByName(allExtensions(), name);
}

Elements elementsOf(const FieldInfo& field, const void* owner) {
    if (!field.isInUse(owner)) return {};
    const std::byte* member = static_cast<const std::byte*>(owner) + field.offset;
    if (field.shape == Shape::Value) return {member, 1};
    if (field.shape == Shape::FixedArray) {
        if (field.count == nullptr) return {member, field.fixedCount};
        return {member, std::min<size_t>(field.count(owner), field.fixedCount)};
    }
    const std::byte* data = nullptr;
    std::memcpy(&data, member, sizeof data);
    if (data == nullptr) return {};
    return {data, field.shape == Shape::Pointer ? 1 : static_cast<size_t>(field.count(owner))};
}

VkObjectType objectTypeOf(VkDebugReportObjectTypeEXT type) {
    switch (type) {
        case VK_DEBUG_REPORT_OBJECT_TYPE_SURFACE_KHR_EXT:
            return VK_OBJECT_TYPE_SURFACE_KHR;
        case VK_DEBUG_REPORT_OBJECT_TYPE_SWAPCHAIN_KHR_EXT:
            return VK_OBJECT_TYPE_SWAPCHAIN_KHR;
        case VK_DEBUG_REPORT_OBJECT_TYPE_DEBUG_REPORT_CALLBACK_EXT_EXT:
            return VK_OBJECT_TYPE_DEBUG_REPORT_CALLBACK_EXT;
        case VK_DEBUG_REPORT_OBJECT_TYPE_VALIDATION_CACHE_EXT_EXT:
            return VK_OBJECT_TYPE_VALIDATION_CACHE_EXT;
        default:
            // The types of Vulkan 1.0, and those of later extensions, have the same number in both.
            return static_cast<VkObjectType>(type);
    }
}

}  // namespace pcap
