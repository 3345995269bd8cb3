// The instance and the device. The program has one of each, with one queue.
#include <fmt/format.h>

#include <algorithm>

#include "replay/export/topic.hpp"
#include "replay/player/device_creation.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/feature_structs.hpp"
#include "schema/api/struct_walk.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::exporter {
namespace {

// Those for windows, for tools, and for tuning memory, beside the ones that a replay can do without.
bool isOfNoUse(std::string_view extension) {
    return (extension.find("surface") != extension.npos && extension != VK_KHR_SURFACE_EXTENSION_NAME) ||
           extension.find("display") != extension.npos || extension.find("_debug_") != extension.npos ||
           extension.find("_portability_") != extension.npos ||
           extension.find("_pageable_") != extension.npos;
}

bool enablesAny(const StructInfo& type, const VkBaseOutStructure& link) {
    return std::ranges::any_of(type.fields, [&](const FieldInfo& field) {
        return field.element != Element::Constant && field.element != Element::Chain &&
               std::ranges::any_of(bytesAt(elementsOf(field, &link).data, field.elementSize),
                                   [](std::byte each) { return each != std::byte{0}; });
    });
}

Expression versionExpression(uint32_t version) {
    return fmt::format("VK_MAKE_API_VERSION(0, 1, {}, 0)", VK_API_VERSION_MINOR(version));
}

class DeviceTopic final : public Topic {
public:
    using Topic::Topic;

    bool write(const Call& call) override {
        if (const auto* instance = call.as<args::vkCreateInstance>()) {
            instances_[objectId(*instance->pInstance)] = copyArguments(*instance, kept_).pCreateInfo;
        } else if (const auto* listing = call.as<args::vkEnumeratePhysicalDevices>()) {
            for (VkPhysicalDevice each : arrayAt(listing->pPhysicalDevices, *listing->pPhysicalDeviceCount))
                instances_[objectId(each)] = valueIn(instances_, objectId(listing->instance));
        } else if (const auto* description = call.as<args::pcapDeviceInfo>()) {
            context.properties = *description->pProperties;
        } else if (const auto* creation = call.as<args::vkCreateDevice>()) {
            createDevice(*creation);
        } else if (const auto* first = call.as<args::vkGetDeviceQueue>()) {
            context.source.setName(objectId(*first->pQueue), "queue");
        } else if (const auto* second = call.as<args::vkGetDeviceQueue2>()) {
            context.source.setName(objectId(*second->pQueue), "queue");
        }
        if (call.id == CommandId::vkDestroyDevice) context.waitForQueue();
        return call.id == CommandId::vkCreateDevice;
    }

private:
    void createDevice(const args::vkCreateDevice& call) {
        if (context.apiVersion != 0) cannotExpress("makes a second device");
        const VkInstanceCreateInfo* instance = valueIn(instances_, objectId(call.physicalDevice));
        if (instance == nullptr && !instances_.empty()) instance = instances_.rbegin()->second;
        if (instance == nullptr) refuseAsInvalid("has no instance");
        createInstance(*instance);
        context.source.setName(objectId(*call.pDevice), "device");

        const VkDeviceCreateInfo& info = *call.pCreateInfo;
        std::vector<Expression> names;
        for (const char* name : arrayAt(info.ppEnabledExtensionNames, info.enabledExtensionCount)) {
            if (player::isOfNoConsequence(name) || isOfNoUse(name)) continue;
            context.extensions.insert(name);
            names.emplace_back(stringLiteral(name));
        }
        const void* features = filterChain(info.pNext, context.arena, [](const StructInfo& type, auto& link) {
            if (type.sType == VK_STRUCTURE_TYPE_DEVICE_GROUP_DEVICE_CREATE_INFO &&
                reinterpret_cast<VkDeviceGroupDeviceCreateInfo&>(link).physicalDeviceCount > 1)
                cannotExpress("joins several GPUs");
            return (isFeatureStruct(type) || type.sType == VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2) &&
                   !player::isOfNoConsequence(type.providers) && !isOfNoUse(type.providers) &&
                   enablesAny(type, link);
        });
        const EnumInfo& queueBits =
            *std::ranges::find(allEnums(), std::string_view("VkQueueFlagBits"), &EnumInfo::name);
        const VkQueueFlags queueFlags =
            context.survey.queueFlags != 0 ? context.survey.queueFlags : VkQueueFlags{VK_QUEUE_COMPUTE_BIT};
        context.source.statement(callTo(
            "createDevice", {versionExpression(context.apiVersion),
                             enumExpression(queueBits, queueFlags, false), braced(std::move(names)),
                             context.printer.pointerTo("VkPhysicalDeviceFeatures", info.pEnabledFeatures),
                             context.printer.chain(features)}));
        context.source.paragraph();
    }

    void createInstance(const VkInstanceCreateInfo& info) {
        context.apiVersion = VK_API_VERSION_1_0;
        if (const VkApplicationInfo* application = info.pApplicationInfo) {
            const uint32_t minor =
                VK_API_VERSION_MINOR(std::min(application->apiVersion, context.properties.apiVersion));
            context.apiVersion = VK_MAKE_API_VERSION(0, 1, minor, 0);
            context.printer.replaceField(&application->apiVersion, versionExpression(context.apiVersion));
        }
        std::vector<Expression> names;
        for (const char* name : arrayAt(info.ppEnabledExtensionNames, info.enabledExtensionCount)) {
            if (!isOfNoUse(name)) names.emplace_back(stringLiteral(name));
        }
        context.source.statement(
            callTo("createInstance", {context.printer.pointerTo("VkApplicationInfo", info.pApplicationInfo),
                                      braced(std::move(names))}));
    }

    Arena kept_;
    std::map<ObjectId, const VkInstanceCreateInfo*> instances_;  // of each, and of its physical devices
};

}  // namespace

std::unique_ptr<Topic> makeDeviceTopic(Context& context) {
    return std::make_unique<DeviceTopic>(context);
}

}  // namespace pcap::exporter
