#include "replay/player/treatment.hpp"

#include <algorithm>
#include <vector>

namespace pcap::player {
namespace {

bool nameHasOneOf(const CommandInfo& command, std::initializer_list<std::string_view> parts) {
    const std::string_view name = command.name;
    return std::ranges::any_of(parts, [&](std::string_view part) { return name.find(part) != name.npos; });
}

bool isQuery(const CommandInfo& command) {
    return nameHasOneOf(command, {"vkGet", "vkEnumerate"});
}

bool cannotChangeOutputs(const CommandInfo& command) {
    return isQuery(command) ||
           nameHasOneOf(command,
                        {"DebugUtils", "DebugMarker", "DebugReport", "PrivateData", "ValidationCache",
                         "AntiLag", "MemoryPriority",
                         // The player maps memory for itself.
                         "MapMemory", "UnmapMemory", "MappedMemoryRanges",
                         // A replay has no other process.
                         "vkImport", "pcapFrameEnd",
                         // Swapchains are virtual.
                         "HdrMetadata", "WaitForPresent", "ReleaseSwapchainImages", "PresentTiming"});
}

}  // namespace

bool hasHandleWithRole(const CommandInfo& command, HandleRole role) {
    return std::ranges::any_of(command.arguments->fields, [&](const FieldInfo& field) {
        return field.element == Element::Handle && field.role == role;
    });
}

bool reachesDriver(const CommandInfo& command) {
    // The answers are cached, since the fit check asks for every call of a trace.
    static const std::vector<bool> answers = [] {
        std::vector<bool> all;
        for (const CommandInfo& each : allCommands()) {
            const bool isOnDevice =
                each.level == CommandLevel::Device || each.level == CommandLevel::CommandBuffer;
            all.push_back(isOnDevice && !cannotChangeOutputs(each));
        }
        return all;
    }();
    return answers[static_cast<size_t>(idOf(command))];
}

Treatment treatmentOf(const CommandInfo& command, const CommandHooks& hooks) {
    if (!hooks.notes.empty()) return Treatment::Note;
    if (hooks.instead) return Treatment::Play;
    if (reachesDriver(command)) return Treatment::Play;
    const bool changesObjects =
        hasHandleWithRole(command, HandleRole::Created) || hasHandleWithRole(command, HandleRole::Destroyed);
    return changesObjects ? Treatment::Pretend : Treatment::Skip;
}

bool isPlayedIfUnreturned(const CommandInfo& command) {
    return !isQuery(command) && !nameHasOneOf(command, {"vkWait", "WaitIdle", "vkAcquire", "pcap"});
}

}  // namespace pcap::player
