// Instances, devices and queues.
#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "replay/player/addresses/address_way.hpp"
#include "replay/player/context.hpp"
#include "replay/player/device_creation.hpp"
#include "replay/player/fit/shortfall.hpp"
#include "replay/player/stored/stored_descriptors.hpp"
#include "replay/player/timing/kept_objects.hpp"

namespace pcap::player {
namespace {

class DeviceHooks final : public Topic {
public:
    explicit DeviceHooks(Context& shared) : Topic(shared) {
        using Self = DeviceHooks;
        context.hooks.note<&Self::enumerateDevices, &Self::enumerateGroups, &Self::describeDevice>(this);
        context.hooks.instead<&Self::createInstance, &Self::destroyInstance, &Self::create, &Self::getQueue,
                              &Self::getQueue2, &Self::destroy>(this);
        context.hooks.before<&Self::drain>(this);
    }

private:
    void createInstance(const args::vkCreateInstance& traced) {
        const VkInstanceCreateInfo& info = *traced.pCreateInfo;
        const Names extensions(info.ppEnabledExtensionNames,
                               info.ppEnabledExtensionNames + info.enabledExtensionCount);
        const auto make = [&] {
            return std::make_shared<Instance>(info.pApplicationInfo, extensions,
                                              context.settings.validate ? &context.observer : nullptr);
        };
        KeptObjects* kept = context.settings.kept;
        std::shared_ptr<Instance> instance = kept != nullptr ? kept->instance(make) : make();
        if (context.settings.device) findDevice(instance->descriptions(), *context.settings.device);
        instanceOf_[objectId(*traced.pInstance)] = std::move(instance);
    }

    void destroyInstance(const args::vkDestroyInstance& traced) {
        const std::shared_ptr<Instance> instance = instanceOf_.at(objectId(traced.instance));
        std::erase_if(instanceOf_, [&](const auto& entry) {
            if (entry.second != instance || context.devices.contains(entry.first)) return false;
            context.objects.remove(entry.first);
            return true;
        });
    }

    // A traced physical device is matched to a real one only at vkCreateDevice, so it has no handle here.
    void addPhysicalDevices(VkInstance instance, std::span<const VkPhysicalDevice> devices) {
        context.objects.require(objectId(instance), VK_OBJECT_TYPE_INSTANCE);
        for (VkPhysicalDevice device : devices) {
            const ObjectId id = objectId(device);
            if (context.objects.find(id).state == Object::State::Alive) {
                context.objects.require(id, VK_OBJECT_TYPE_PHYSICAL_DEVICE);
            }
            context.objects.add(id, {.type = VK_OBJECT_TYPE_PHYSICAL_DEVICE, .isRetrieved = true});
            instanceOf_[id] = instanceOf_.at(objectId(instance));
        }
    }

    void enumerateDevices(const args::vkEnumeratePhysicalDevices& traced) {
        if (traced.pPhysicalDevices == nullptr) return;
        addPhysicalDevices(traced.instance, {traced.pPhysicalDevices, *traced.pPhysicalDeviceCount});
    }

    void enumerateGroups(const args::vkEnumeratePhysicalDeviceGroups& traced) {
        if (traced.pPhysicalDeviceGroupProperties == nullptr) return;
        for (const auto& group :
             std::span(traced.pPhysicalDeviceGroupProperties, *traced.pPhysicalDeviceGroupCount)) {
            addPhysicalDevices(traced.instance, {group.physicalDevices, std::min(group.physicalDeviceCount,
                                                                                 VK_MAX_DEVICE_GROUP_SIZE)});
        }
    }

    void describeDevice(const args::pcapDeviceInfo& record) {
        captured_[objectId(record.physicalDevice)] = capturedDeviceOf(record);
    }

    void create(const args::vkCreateDevice& traced, args::vkCreateDevice& live) {
        const std::shared_ptr<Instance> instance = instanceOf_.at(objectId(traced.physicalDevice));
        const auto described = captured_.find(objectId(traced.physicalDevice));
        const CapturedDevice* captured = described != captured_.end() ? &described->second : nullptr;
        const PhysicalDevice& physical = chooseDevice(*instance, context.settings.device, captured);
        context.observer.deviceChosen(physical.description);
        VkDeviceCreateInfo info = *traced.pCreateInfo;
        std::unique_ptr<Device> device = planDevice(*instance, physical, captured, info, context.arena);
        context.observer.deviceChosen(device->description);
        if (device->substitutes != nullptr) context.observer.beforeOtherDevice();
        planAddresses(context, *instance, *device, info);
        planStoredDescriptors(context, *instance, *device, captured, info);
        context.observer.deviceChosen(device->description);
        KeptObjects* kept = context.settings.kept;
        if (kept != nullptr) device->handle = kept->takeDevice();
        createDevice(*device, *instance, physical, info);
        if (kept != nullptr) kept->keep(*device);
        device->stopwatch = context.settings.stopwatch;
        if (!device->shortfall.empty()) {
            context.warn(fmt::format(
                "{} lacks {}, which the program enabled; pcap found no use that it cannot do without",
                device->name, shortfallText(device->shortfall)));
        }
        *live.pDevice = device->handle;
        context.calledDevice = device.get();
        instanceOf_[objectId(*traced.pDevice)] = instance;
        context.devices[objectId(*traced.pDevice)] = std::move(device);
    }

    VkQueue findQueue(uint32_t family, uint32_t index, VkDeviceQueueCreateFlags flags) const {
        for (const Queue& queue : context.device().queues) {
            if (queue.tracedFamily == family && queue.tracedIndex == index && queue.flags == flags)
                return queue.handle;
        }
        refuse(fmt::format("asks for queue {} of family {}, which its device was not created with", index,
                           family));
    }

    void getQueue(const args::vkGetDeviceQueue& traced, args::vkGetDeviceQueue& live) {
        *live.pQueue = findQueue(traced.queueFamilyIndex, traced.queueIndex, 0);
    }

    void getQueue2(const args::vkGetDeviceQueue2& traced, args::vkGetDeviceQueue2& live) {
        if (*traced.pQueue == VK_NULL_HANDLE) return;
        const VkDeviceQueueInfo2& info = *traced.pQueueInfo;
        *live.pQueue = findQueue(info.queueFamilyIndex, info.queueIndex, info.flags);
    }

    // The other topics free what they hold for the device after this, and before destroy().
    void drain(const args::vkDestroyDevice& /*traced*/) {
        if (context.device().queueOrder.hasBlockedQueue())
            refuse("destroys a device whose work waits for ever");
        context.device().drain();
    }

    void destroy(const args::vkDestroyDevice& traced) {
        KeptObjects* kept = context.settings.kept;
        if (kept == nullptr || !kept->release(context.device()))
            context.device().call<args::vkDestroyDevice>(nullptr);
        for (const ObjectId id : context.objects.aliveIds()) {
            if (context.objects.find(id).device == context.calledDevice) context.objects.remove(id);
        }
        context.devices.erase(objectId(traced.device));
        instanceOf_.erase(objectId(traced.device));
    }

    // Of each instance, physical device and device. A device that outlives its instance keeps it alive.
    std::map<ObjectId, std::shared_ptr<Instance>> instanceOf_;
    std::map<ObjectId, CapturedDevice> captured_;
};

}  // namespace

std::unique_ptr<Topic> makeDeviceHooks(Context& context) {
    return std::make_unique<DeviceHooks>(context);
}

}  // namespace pcap::player
