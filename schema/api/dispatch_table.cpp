#include "schema/api/dispatch_table.hpp"

namespace pcap {
namespace {

// A loader may give out a core function that the version in use lacks, so an extension's goes before that.
PFN_vkVoidFunction find(const CommandInfo& command, const DispatchTable::Loader& loader,
                        uint32_t apiVersion) {
    PFN_vkVoidFunction lastResort = nullptr;
    for (const Spelling& spelling : command.spellings) {
        const PFN_vkVoidFunction function = loader(spelling.name);
        if (function == nullptr) continue;
        if (spelling.coreVersion <= apiVersion || spelling.coreVersion == VK_API_VERSION_1_0) return function;
        lastResort = function;
    }
    return lastResort;
}

}  // namespace

void DispatchTable::loadInstance(const Loader& loader, uint32_t apiVersion) {
    for (const CommandInfo& command : allCommands()) {
        if (command.level != CommandLevel::Instance) continue;
        functions_[static_cast<size_t>(idOf(command))] = find(command, loader, apiVersion);
    }
}

void DispatchTable::loadDevice(const Loader& loader, uint32_t apiVersion) {
    for (const CommandInfo& command : allCommands()) {
        if (command.level != CommandLevel::Device && command.level != CommandLevel::CommandBuffer) continue;
        functions_[static_cast<size_t>(idOf(command))] = find(command, loader, apiVersion);
    }
}

}  // namespace pcap
