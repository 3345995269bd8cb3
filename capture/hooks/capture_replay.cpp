#include "capture/hooks/capture_replay.hpp"

#include "capture/session.hpp"
#include "schema/api/buffer_usage.hpp"
#include "schema/api/editing/struct_edit.hpp"
#include "schema/api/sharing.hpp"

namespace pcap::capture {
namespace {

using AddressFeatures = VkPhysicalDeviceBufferDeviceAddressFeatures;
using StructureFeatures = VkPhysicalDeviceAccelerationStructureFeaturesKHR;
constexpr VkStructureType kAddressFeatures = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES;
constexpr VkStructureType kStructureFeatures =
    VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR;
constexpr VkBufferCreateFlags kReplayableBuffer = VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;

template <class Features>
Features offeredBy(const Instance& instance, VkPhysicalDevice physicalDevice, VkStructureType sType) {
    Features features{sType};
    VkPhysicalDeviceFeatures2 all{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2, &features};
    instance.next.get<args::vkGetPhysicalDeviceFeatures2>()(physicalDevice, &all);
    return features;
}

template <class Features>
bool hasAddressesIn(const VkDeviceCreateInfo& info, VkStructureType sType) {
    const auto* features = findInChain<Features>(info.pNext, sType);
    return features != nullptr && features->bufferDeviceAddress != VK_FALSE;
}

template <class Features>
bool enableIn(VkDeviceCreateInfo& info, VkStructureType sType, Arena& arena) {
    Features* features =
        hasAddressesIn<Features>(info, sType) ? ownWholeLink<Features>(info.pNext, sType, arena) : nullptr;
    if (features != nullptr) features->bufferDeviceAddressCaptureReplay = VK_TRUE;
    return features != nullptr;
}

uint64_t opaqueAddressOf(const Device& device, VkBuffer buffer) {
    const VkBufferDeviceAddressInfo info{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr, buffer};
    return device.call<args::vkGetBufferOpaqueCaptureAddress>(&info);
}

VkBufferCreateInfo madeReplayable(const Device& device, VkBufferCreateInfo info) {
    const bool isSparse = (info.flags & VK_BUFFER_CREATE_SPARSE_BINDING_BIT) != 0;
    if (device.captureReplay.ofBuffers && (isSparse || device.marksPlainBuffers) &&
        (bufferUsageOf(info) & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0)
        info.flags |= kReplayableBuffer;
    // The layer copies from it when it is acquired.
    if (isForSharing(info)) info.usage |= VK_BUFFER_USAGE_TRANSFER_SRC_BIT;
    return info;
}

void createBuffer(Invocation& call, args::vkCreateBuffer& a) {
    const Device& device = *call.device;
    const VkBufferCreateInfo info = madeReplayable(device, *a.pCreateInfo);
    a.result = device.call<args::vkCreateBuffer>(&info, a.pAllocator, a.pBuffer);
    if (a.result == VK_SUCCESS && (info.flags & kReplayableBuffer) != 0) {
        call.opaqueAddress = opaqueAddressOf(device, *a.pBuffer);
    } else if (a.result != VK_SUCCESS && info.flags != a.pCreateInfo->flags) {
        a.result = device.call<args::vkCreateBuffer>(a.pCreateInfo, a.pAllocator, a.pBuffer);
    }
}

// The answer must hold for the buffer that createBuffer() will make.
void foreseeBuffer(Invocation& call, args::vkGetDeviceBufferMemoryRequirements& a) {
    const VkBufferCreateInfo buffer = madeReplayable(*call.device, *a.pInfo->pCreateInfo);
    const VkDeviceBufferMemoryRequirements info{a.pInfo->sType, a.pInfo->pNext, &buffer};
    call.device->call<args::vkGetDeviceBufferMemoryRequirements>(&info, a.pMemoryRequirements);
}

void createStructure(Invocation& call, args::vkCreateAccelerationStructureKHR& a) {
    const Device& device = *call.device;
    VkAccelerationStructureCreateInfoKHR info = *a.pCreateInfo;
    if (device.captureReplay.ofStructures && device.marksPlainBuffers)
        info.createFlags |= VK_ACCELERATION_STRUCTURE_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT_KHR;
    a.result =
        device.call<args::vkCreateAccelerationStructureKHR>(&info, a.pAllocator, a.pAccelerationStructure);
    if (a.result != VK_SUCCESS && info.createFlags != a.pCreateInfo->createFlags)
        a.result = device.call<args::vkCreateAccelerationStructureKHR>(a.pCreateInfo, a.pAllocator,
                                                                       a.pAccelerationStructure);
}

// A trace has them as the answers to calls that the program might have made.
void addRecordingHooks(Hooks& hooks) {
    hooks.after<args::vkCreateBuffer>([](Invocation& call, const auto& a) {
        if (!call.opaqueAddress) return;
        const VkBufferDeviceAddressInfo info{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr,
                                             handleFrom<VkBuffer>(call.device->id(*a.pBuffer))};
        call.session.record(callOf(
            args::vkGetBufferOpaqueCaptureAddress{call.device->inTrace(), &info, *call.opaqueAddress}));
    });
    hooks.after<args::vkAllocateMemory>([](Invocation& call, const auto& a) {
        if (!call.opaqueAddress) return;
        const VkDeviceMemoryOpaqueCaptureAddressInfo info{
            VK_STRUCTURE_TYPE_DEVICE_MEMORY_OPAQUE_CAPTURE_ADDRESS_INFO, nullptr,
            handleFrom<VkDeviceMemory>(call.device->id(*a.pMemory))};
        call.session.record(callOf(
            args::vkGetDeviceMemoryOpaqueCaptureAddress{call.device->inTrace(), &info, *call.opaqueAddress}));
    });
}

}  // namespace

CaptureReplay enableCaptureReplay(const Instance& instance, VkPhysicalDevice physicalDevice,
                                  VkDeviceCreateInfo& info, Arena& arena) {
    constexpr VkStructureType kCore = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES;
    const bool hasAddresses = hasAddressesIn<VkPhysicalDeviceVulkan12Features>(info, kCore) ||
                              hasAddressesIn<AddressFeatures>(info, kAddressFeatures);
    if (!instance.session.mayRecord() || !instance.hasProperties2 || !hasAddresses ||
        !offeredBy<AddressFeatures>(instance, physicalDevice, kAddressFeatures)
             .bufferDeviceAddressCaptureReplay)
        return {};
    CaptureReplay enabled{.ofBuffers = enableIn<VkPhysicalDeviceVulkan12Features>(info, kCore, arena) ||
                                       enableIn<AddressFeatures>(info, kAddressFeatures, arena)};
    auto* structures =
        enabled.ofBuffers ? ownWholeLink<StructureFeatures>(info.pNext, kStructureFeatures, arena) : nullptr;
    if (structures != nullptr && structures->accelerationStructure != VK_FALSE &&
        offeredBy<StructureFeatures>(instance, physicalDevice, kStructureFeatures)
            .accelerationStructureCaptureReplay) {
        structures->accelerationStructureCaptureReplay = VK_TRUE;
        enabled.ofStructures = true;
    }
    return enabled;
}

// A marked buffer may be bound only to marked memory, which a driver can run out of. Most drivers take a
// buffer's address from its memory alone, and then give no opaque one: there, the mark would only add that
// risk.
void startCaptureReplay(Device& device, CaptureReplay enabled) {
    device.captureReplay = enabled;
    if (!enabled.ofBuffers) return;
    const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, kReplayableBuffer, 1,
                                  VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT};
    VkBuffer probe = VK_NULL_HANDLE;
    if (device.call<args::vkCreateBuffer>(&info, nullptr, &probe) != VK_SUCCESS) return;
    device.marksPlainBuffers = opaqueAddressOf(device, probe) != 0;
    device.call<args::vkDestroyBuffer>(probe, nullptr);
}

VkResult allocateReplayable(Invocation& call, const VkMemoryAllocateInfo& info,
                            const args::vkAllocateMemory& a) {
    Device& device = *call.device;
    Arena arena;
    VkMemoryAllocateInfo marked = info;
    auto* flags = device.captureReplay.ofBuffers
                      ? ownWholeLink<VkMemoryAllocateFlagsInfo>(
                            marked.pNext, VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, arena)
                      : nullptr;
    if (flags == nullptr || (flags->flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT) == 0)
        return device.call<args::vkAllocateMemory>(&info, a.pAllocator, a.pMemory);

    flags->flags |= VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
    if (device.call<args::vkAllocateMemory>(&marked, a.pAllocator, a.pMemory) == VK_SUCCESS) {
        const VkDeviceMemoryOpaqueCaptureAddressInfo query{
            VK_STRUCTURE_TYPE_DEVICE_MEMORY_OPAQUE_CAPTURE_ADDRESS_INFO, nullptr, *a.pMemory};
        call.opaqueAddress = device.call<args::vkGetDeviceMemoryOpaqueCaptureAddress>(&query);
        return VK_SUCCESS;
    }
    // The program goes on as it would alone, and its replays translate addresses.
    const VkResult result = device.call<args::vkAllocateMemory>(&info, a.pAllocator, a.pMemory);
    if (result == VK_SUCCESS) device.marksPlainBuffers = false;
    return result;
}

void addCaptureReplayHooks(Hooks& hooks) {
    hooks.instead<args::vkCreateBuffer>(createBuffer);
    hooks.instead<args::vkGetDeviceBufferMemoryRequirements>(foreseeBuffer);
    hooks.instead<args::vkCreateAccelerationStructureKHR>(createStructure);
    addRecordingHooks(hooks);
}

}  // namespace pcap::capture
