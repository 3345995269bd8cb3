// A device with fewer features and extensions, so that more drivers can run the trace as it is.
#include <algorithm>

#include "replay/search/minimize/reduce/reduce.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/feature_structs.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::reduce {
namespace {

void editDevices(const Source& source, CallSink& next, const std::function<void(VkDeviceCreateInfo&)>& edit) {
    Arena arena;
    forEachCall(source, [&](const Call& call, uint64_t) {
        if (call.id != CommandId::vkCreateDevice) return next.consume(call);
        arena.reset();
        const Call copy = copyCall(call, arena);
        edit(writable(*copy.as<args::vkCreateDevice>()->pCreateInfo));
        next.consume(copy);
    });
}

// Returns whether any feature of the struct is still on.
bool turnOff(const StructInfo& type, const void* copied, const IsNeeded& isNeeded, Choices& choices) {
    bool anyIsOn = false;
    for (const FieldInfo& field : type.fields) {
        std::byte* value = static_cast<std::byte*>(const_cast<void*>(copied)) + field.offset;
        if (field.element == Element::Plain || field.element == Element::Struct) {
            anyIsOn |= turnOff(allStructs()[field.type], value, isNeeded, choices);
        } else if (field.element == Element::Unsigned && load<VkBool32>(value) != VK_FALSE) {
            const bool stays = isNeeded(field.name) || !choices.dropsNext();
            if (!stays) store(value, VkBool32{VK_FALSE});
            anyIsOn |= stays;
        }
    }
    return anyIsOn;
}

}  // namespace

void dropFeatures(const Source& source, const IsNeeded& isNeeded, Choices& choices, CallSink& next) {
    editDevices(source, next, [&](VkDeviceCreateInfo& info) {
        if (info.pEnabledFeatures != nullptr &&
            !turnOff(*findStruct("VkPhysicalDeviceFeatures"), info.pEnabledFeatures, isNeeded, choices)) {
            info.pEnabledFeatures = nullptr;
        }
        for (auto* before = reinterpret_cast<VkBaseOutStructure*>(&info); before->pNext != nullptr;) {
            VkBaseOutStructure* link = before->pNext;
            const StructInfo* type = findChainStruct(link->sType);
            if (type != nullptr && isFeatureStruct(*type) && !turnOff(*type, link, isNeeded, choices)) {
                before->pNext = link->pNext;
            } else {
                before = link;
            }
        }
    });
}

void dropExtensions(const Source& source, const IsNeeded& isNeeded, Choices& choices, CallSink& next) {
    editDevices(source, next, [&](VkDeviceCreateInfo& info) {
        const auto names = writable(info.ppEnabledExtensionNames, info.enabledExtensionCount);
        info.enabledExtensionCount = 0;
        for (const char* name : names) {
            if (isNeeded(name) || !choices.dropsNext()) names[info.enabledExtensionCount++] = name;
        }
    });
}

}  // namespace pcap::reduce
