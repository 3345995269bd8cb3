#include "replay/state/roles.hpp"

#include <algorithm>
#include <vector>

namespace pcap::state {
namespace {

// The first word that is in a command's name decides.
constexpr std::pair<std::string_view, Role> kRolesByWord[] = {
    {"DebugUtilsLabel", Role::Label},
    {"vkCmdDebugMarker", Role::Label},
    {"Event", Role::Awaited},
    {"Query", Role::Awaited},
    {"Timestamp", Role::Awaited},
    {"AccelerationStructure", Role::Awaited},
    {"vkCmdSetDeviceMask", Role::Other},
    {"vkCmdSetRendering", Role::Other},
    {"vkCmdPushConstants", Role::Push},
    {"vkCmdPushDescriptor", Role::State},
    {"vkCmdBind", Role::State},
    {"vkCmdSet", Role::State},
    {"vkCmdPipelineBarrier", Role::Barrier},
    {"vkCmdBeginRender", Role::BeginPass},
    {"vkCmdNextSubpass", Role::NextSubpass},
    {"vkCmdEndRender", Role::EndPass},
    {"vkCmdCopy", Role::Transfer},
    {"vkCmdBlit", Role::Transfer},
    {"vkCmdResolve", Role::Transfer},
    {"vkCmdClear", Role::Transfer},
    {"vkCmdFillBuffer", Role::Transfer},
    {"vkCmdUpdateBuffer", Role::Transfer},
};

Role findRole(const CommandInfo& command) {
    if (command.isDraw) return Role::Draw;
    const std::string_view name = command.name;
    for (const auto& [word, role] : kRolesByWord) {
        if (name.find(word) != name.npos) return role;
    }
    return Role::Other;
}

}  // namespace

Role roleOf(CommandId command) {
    static const std::vector<Role> kRoles = [] {
        std::vector<Role> roles;
        std::ranges::transform(allCommands(), std::back_inserter(roles), findRole);
        return roles;
    }();
    return kRoles[static_cast<size_t>(command)];
}

bool beginsSecondaries(const Call& command) {
    constexpr VkSubpassContents kSecondaries = VK_SUBPASS_CONTENTS_SECONDARY_COMMAND_BUFFERS;
    if (const auto* begin = command.as<args::vkCmdBeginRenderPass>()) return begin->contents == kSecondaries;
    if (const auto* next = command.as<args::vkCmdNextSubpass>()) return next->contents == kSecondaries;
    if (const auto* begin = command.as<args::vkCmdBeginRenderPass2>())
        return begin->pSubpassBeginInfo->contents == kSecondaries;
    if (const auto* next = command.as<args::vkCmdNextSubpass2>())
        return next->pSubpassBeginInfo->contents == kSecondaries;
    const auto* rendering = command.as<args::vkCmdBeginRendering>();
    return rendering != nullptr &&
           (rendering->pRenderingInfo->flags & VK_RENDERING_CONTENTS_SECONDARY_COMMAND_BUFFERS_BIT) != 0;
}

}  // namespace pcap::state
