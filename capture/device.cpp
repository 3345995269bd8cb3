#include "capture/device.hpp"

#include <algorithm>

#include "schema/base/bytes.hpp"

namespace pcap::capture {
namespace {

ObjectTable& dispatchables() {
    static ObjectTable& table = *new ObjectTable;
    return table;
}

// The loader starts each dispatchable object with a pointer that all of one instance or device share.
uint64_t keyOf(const void* handle) {
    return load<uintptr_t>(handle);
}

}  // namespace

Device::Device(Instance& owner, VkPhysicalDevice physical, VkDevice created, PFN_vkGetDeviceProcAddr procAddr)
    : instance(owner),
      session(owner.session),
      physicalDevice(physical),
      handle(created),
      nextProcAddr(procAddr),
      queueFamilies(queueFamiliesOf(owner, physical)),
      tracker(*this),
      presents(*this),
      memoryPoller([this] {
          try {
              return tracker.lock()->poll();
          } catch (const std::exception& error) {
              session.fail(error.what());
              return BackgroundTask::kUntilWoken;
          }
      }) {
    instance.next.get<args::vkGetPhysicalDeviceProperties>()(physicalDevice, &properties);
    instance.next.get<args::vkGetPhysicalDeviceMemoryProperties>()(physicalDevice, &memoryProperties);
    if (session.lateStart() != nullptr) objects.keepHandles();
    const auto load = [&](const char* name) {
        // The loader takes these from the instance, which has them even with VK_EXT_debug_utils off, and
        // libplacebo then calls them.
        const bool isDebugUtility = std::string_view(name).find("DebugUtils") != std::string_view::npos;
        const PFN_vkVoidFunction function = nextProcAddr(handle, name);
        return function == nullptr && isDebugUtility ? instance.nextProcAddr(instance.handle, name)
                                                     : function;
    };
    next.loadDevice(load, std::min(instance.apiVersion, properties.apiVersion));
}

std::vector<VkQueueFamilyProperties> queueFamiliesOf(const Instance& instance,
                                                     VkPhysicalDevice physicalDevice) {
    const auto query = instance.next.get<args::vkGetPhysicalDeviceQueueFamilyProperties>();
    uint32_t count = 0;
    query(physicalDevice, &count, nullptr);
    std::vector<VkQueueFamilyProperties> families(count);
    query(physicalDevice, &count, families.data());
    return families;
}

Instance* findInstance(const void* handle) noexcept {
    return static_cast<Instance*>(dispatchables().find(VK_OBJECT_TYPE_INSTANCE, keyOf(handle)).state);
}

Device* findDevice(const void* handle) noexcept {
    return static_cast<Device*>(dispatchables().find(VK_OBJECT_TYPE_DEVICE, keyOf(handle)).state);
}

Instance& publish(std::unique_ptr<Instance> instance) {
    dispatchables().add(VK_OBJECT_TYPE_INSTANCE, keyOf(instance->handle), {.state = instance.get()});
    return *instance.release();
}

Device& publish(std::unique_ptr<Device> device) {
    dispatchables().add(VK_OBJECT_TYPE_DEVICE, keyOf(device->handle), {.state = device.get()});
    return *device.release();
}

std::unique_ptr<Instance> withdraw(const Instance& instance) {
    void* state = dispatchables().remove(VK_OBJECT_TYPE_INSTANCE, keyOf(instance.handle)).state;
    return std::unique_ptr<Instance>(static_cast<Instance*>(state));
}

std::unique_ptr<Device> withdraw(const Device& device) {
    void* state = dispatchables().remove(VK_OBJECT_TYPE_DEVICE, keyOf(device.handle)).state;
    return std::unique_ptr<Device>(static_cast<Device*>(state));
}

}  // namespace pcap::capture
