#include "schema/api/api.hpp"

#include <algorithm>
#include <unordered_map>
#include <vector>

#include "schema/base/lookup.hpp"

namespace pcap {
namespace {

struct Index {
    std::unordered_map<std::string_view, const CommandInfo*> commands;
    std::unordered_map<std::string_view, const ExtensionInfo*> extensions;
    std::unordered_map<uint32_t, const StructInfo*> chainBySType;
    std::vector<const StructInfo*> chainById;

    Index() {
        for (const CommandInfo& command : allCommands()) {
            for (const Spelling& spelling : command.spellings) commands[spelling.name] = &command;
        }
        for (const ExtensionInfo& extension : allExtensions()) extensions[extension.name] = &extension;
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

}  // namespace

const CommandInfo* findCommand(std::string_view anySpelling) {
    return valueIn(index().commands, anySpelling);
}

const StructInfo* findStruct(std::string_view name) {
    const auto found = std::ranges::find(allStructs(), name, &StructInfo::name);
    return found == allStructs().end() ? nullptr : &*found;
}

const StructInfo* findChainStruct(VkStructureType sType) {
    return valueIn(index().chainBySType, sType);
}

const StructInfo* findChainStructById(uint32_t chainId) {
    return chainId < index().chainById.size() ? index().chainById[chainId] : nullptr;
}

const ExtensionInfo* findExtension(std::string_view name) {
    return valueIn(index().extensions, name);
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
