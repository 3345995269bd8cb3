// Joining the loader's chains.
#include <fmt/format.h>
#include <vulkan/vk_layer.h>

#include <algorithm>
#include <utility>

#include "capture/command_buffer.hpp"
#include "capture/extensions.hpp"
#include "capture/hooks/capture_replay.hpp"
#include "capture/hooks/frame_boundary.hpp"
#include "capture/os/os.hpp"
#include "capture/snapshot/late_start.hpp"
#include "capture/trace_file.hpp"
#include "schema/base/text.hpp"
#include "schema/file/capture_protocol.hpp"

namespace pcap::capture {
namespace {

// Takes this layer's link off the chain, as the loader expects.
template <class LoaderInfo>
auto takeLink(const void* chain, VkStructureType sType) {
    const auto* info = findInChain<LoaderInfo>(chain, sType);
    while (info->function != VK_LAYER_LINK_INFO) info = findInChain<LoaderInfo>(info->pNext, sType);
    auto& link = const_cast<LoaderInfo*>(info)->u.pLayerInfo;
    return std::exchange(link, link->pNext);
}

// Implicit layers lie between the program and this one, so their calls look like the program's.
void doubtLayersAbove(Invocation& call, const args::vkCreateInstance& /*a*/) {
    for (const std::string& library : os::layersAbove()) {
        if (protocol::addsNoWork(library)) continue;
        call.session.doubt(
            PCAP_DOUBT_INPUTS,
            fmt::format("the layer {} lay between the program and pcap, so what it draws, as an "
                        "overlay does, is recorded as the program's own",
                        library));
    }
}

void createInstance(Invocation& call, args::vkCreateInstance& a) {
    const auto* link = takeLink<VkLayerInstanceCreateInfo>(a.pCreateInfo->pNext,
                                                           VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO);
    std::unique_ptr<Instance> instance(
        new Instance{.session = call.session, .nextProcAddr = link->pfnNextGetInstanceProcAddr});
    const auto create =
        reinterpret_cast<PFN_vkCreateInstance>(instance->nextProcAddr(nullptr, "vkCreateInstance"));
    a.result = create(a.pCreateInfo, a.pAllocator, a.pInstance);
    if (a.result != VK_SUCCESS) return;

    instance->handle = *a.pInstance;
    if (const VkApplicationInfo* application = a.pCreateInfo->pApplicationInfo) {
        instance->apiVersion = std::max(application->apiVersion, VK_API_VERSION_1_0);
    }
    instance->extensions.insert(
        a.pCreateInfo->ppEnabledExtensionNames,
        a.pCreateInfo->ppEnabledExtensionNames + a.pCreateInfo->enabledExtensionCount);
    instance->hasProperties2 =
        instance->apiVersion >= VK_API_VERSION_1_1 ||
        instance->extensions.contains(VK_KHR_GET_PHYSICAL_DEVICE_PROPERTIES_2_EXTENSION_NAME);
    instance->next.loadInstance(
        [&](const char* name) { return instance->nextProcAddr(instance->handle, name); },
        instance->apiVersion);
    call.instance = &publish(std::move(instance));
}

// The manifest has the loader let every hidden extension through, whether or not the driver has it.
bool acceptsExtensions(Invocation& call, const args::vkCreateDevice& a) {
    bool accepted = true;
    for (const char* name :
         std::span(a.pCreateInfo->ppEnabledExtensionNames, a.pCreateInfo->enabledExtensionCount)) {
        if (std::string_view(name) == VK_KHR_SWAPCHAIN_EXTENSION_NAME) call.session.expectPresents();
        if (std::string_view(name) == VK_EXT_FRAME_BOUNDARY_EXTENSION_NAME) call.session.expectFrameEnds();
        if (const char* wish = whyUnwanted(call.session.settings(), name);
            wish != nullptr && call.session.mayRecord()) {
            tellUser(
                fmt::format("the program asks for {}, which is hidden because {}", printable(name), wish));
            accepted = false;
        }
        const char* reason = whyNotRecorded(name);
        if (reason == nullptr) continue;
        if (!offers(extensionsOf(*call.instance, a.physicalDevice), name)) {
            accepted = false;
        } else if (call.session.mayRecord() && !hasNoFeatures(*call.instance, a.physicalDevice, name)) {
            tellUser(fmt::format("the program asks for {}, which pcap hides because it cannot record it: {}",
                                 printable(name), reason));
            accepted = false;
        }
    }
    return accepted;
}

// Nothing unless the program enables the extension.
template <class Properties>
std::optional<Properties> limitsOf(const Instance& instance, const args::vkCreateDevice& a,
                                   std::string_view extension, VkStructureType sType) {
    const std::span enabled(a.pCreateInfo->ppEnabledExtensionNames, a.pCreateInfo->enabledExtensionCount);
    if (!instance.hasProperties2 || std::ranges::count(enabled, extension) == 0) return std::nullopt;
    Properties wanted{sType};
    VkPhysicalDeviceProperties2 all{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &wanted};
    instance.next.get<args::vkGetPhysicalDeviceProperties2>()(a.physicalDevice, &all);
    return wanted;
}

auto descriptorBufferLimits(const Instance& instance, const args::vkCreateDevice& a) {
    return limitsOf<VkPhysicalDeviceDescriptorBufferPropertiesEXT>(
        instance, a, VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME,
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_PROPERTIES_EXT);
}

void createDevice(Invocation& call, args::vkCreateDevice& a) {
    a.result = VK_ERROR_EXTENSION_NOT_PRESENT;
    if (!acceptsExtensions(call, a)) return;
    const auto* link =
        takeLink<VkLayerDeviceCreateInfo>(a.pCreateInfo->pNext, VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO);
    const auto create = reinterpret_cast<PFN_vkCreateDevice>(
        link->pfnNextGetInstanceProcAddr(call.instance->handle, "vkCreateDevice"));
    Arena arena;
    VkDeviceCreateInfo info = *a.pCreateInfo;
    const CaptureReplay replay = enableCaptureReplay(*call.instance, a.physicalDevice, info, arena);
    dropFrameBoundary(*call.instance, a.physicalDevice, info, arena);
    a.result = create(a.physicalDevice, &info, a.pAllocator, a.pDevice);
    if (a.result != VK_SUCCESS) return;
    call.device = &publish(std::make_unique<Device>(*call.instance, a.physicalDevice, *a.pDevice,
                                                    link->pfnNextGetDeviceProcAddr));
    startCaptureReplay(*call.device, replay);
    if (const auto buffers = descriptorBufferLimits(*call.instance, a))
        call.device->descriptorSizes = {*buffers, info};
}

void describeDevice(Invocation& call, const args::vkCreateDevice& a) {
    Instance& instance = *call.instance;
    VkPhysicalDeviceDriverProperties driver{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRIVER_PROPERTIES};
    VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &driver};
    instance.next.get<args::vkGetPhysicalDeviceProperties>()(a.physicalDevice, &properties.properties);
    if (instance.hasProperties2 &&
        (properties.properties.apiVersion >= VK_API_VERSION_1_2 ||
         offers(extensionsOf(instance, a.physicalDevice), VK_KHR_DRIVER_PROPERTIES_EXTENSION_NAME))) {
        instance.next.get<args::vkGetPhysicalDeviceProperties2>()(a.physicalDevice, &properties);
    }
    VkPhysicalDeviceMemoryProperties memory{};
    instance.next.get<args::vkGetPhysicalDeviceMemoryProperties>()(a.physicalDevice, &memory);
    const std::vector<VkQueueFamilyProperties> families = queueFamiliesOf(instance, a.physicalDevice);
    const auto buffers = descriptorBufferLimits(instance, a);
    const auto heaps = limitsOf<VkPhysicalDeviceDescriptorHeapPropertiesEXT>(
        instance, a, VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME,
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_PROPERTIES_EXT);

    const ObjectId id = instance.objects.find(VK_OBJECT_TYPE_PHYSICAL_DEVICE, bitsOf(a.physicalDevice)).id;
    call.session.record(callOf(args::pcapDeviceInfo{
        handleFrom<VkPhysicalDevice>(id), &properties.properties, driver.driverID != 0 ? &driver : nullptr,
        &memory, static_cast<uint32_t>(families.size()), families.data(), buffers ? &*buffers : nullptr,
        heaps ? &*heaps : nullptr}));
}

// Lavapipe's queue thread still writes to a timeline semaphore just after it signals the fence. Freed by
// then, its memory may have become the layer's.
void destroySemaphore(Invocation& call, args::vkDestroySemaphore& a) {
    Device& device = *call.device;
    VkSemaphore semaphore = a.semaphore;
    if (device.isCpu() && !device.sharesAnything && a.pAllocator == nullptr && semaphore != VK_NULL_HANDLE) {
        const auto retired = device.retiredSemaphores.lock();
        std::swap(semaphore, retired->handles[retired->count++ % retired->handles.size()]);
    }
    device.call<args::vkDestroySemaphore>(semaphore, a.pAllocator);
}

// Each is withdrawn first: once the driver has freed it, another thread may get the same dispatch pointer.
void destroyDevice(Invocation& call, args::vkDestroyDevice& a) {
    const PFN_vkDestroyDevice destroy = call.device->next.get<args::vkDestroyDevice>();
    if (LateStart* late = call.session.lateStart()) late->removeDevice(*call.device);
    const RetiredSemaphores retired = *call.device->retiredSemaphores.lock();
    for (VkSemaphore semaphore : retired.handles) {
        if (semaphore != VK_NULL_HANDLE) call.device->call<args::vkDestroySemaphore>(semaphore, nullptr);
    }
    withdraw(*std::exchange(call.device, nullptr)).reset();
    destroy(a.device, a.pAllocator);
}

void destroyInstance(Invocation& call, args::vkDestroyInstance& a) {
    withdraw(*std::exchange(call.instance, nullptr))
        ->next.get<args::vkDestroyInstance>()(a.instance, a.pAllocator);
}

// A program may leave command pools for the device to take with it.
void recycleCommandBuffers(Invocation& call, const args::vkDestroyDevice& /*a*/) {
    for (const ObjectId parent : call.device->objects.parents()) {
        for (const ObjectTable::Object& child : call.device->objects.removeChildren(parent)) {
            if (child.state != nullptr) static_cast<CommandBuffer*>(child.state)->recycle();
        }
    }
}

}  // namespace

void addLoaderHooks(Hooks& hooks) {
    hooks.before<args::vkCreateInstance>(doubtLayersAbove);
    hooks.instead<args::vkCreateInstance>(createInstance);
    hooks.before<args::vkCreateDevice>(describeDevice);
    hooks.instead<args::vkCreateDevice>(createDevice);
    hooks.after<args::vkCreateDevice>([](Invocation& call, const auto& /*a*/) {
        if (LateStart* late = call.session.lateStart()) late->addDevice(*call.device);
    });
    hooks.before<args::vkDestroyDevice>(recycleCommandBuffers);
    hooks.before<args::vkDestroyDevice>([](Invocation& call, const auto& /*a*/) {
        if (call.session.isRecording()) call.session.journal().expectEnd();
    });
    hooks.instead<args::vkDestroySemaphore>(destroySemaphore);
    hooks.instead<args::vkDestroyDevice>(destroyDevice);
    hooks.instead<args::vkDestroyInstance>(destroyInstance);
}

}  // namespace pcap::capture
