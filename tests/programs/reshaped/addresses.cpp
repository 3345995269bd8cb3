// The capture-replay features of buffers and acceleration structures. In the environment:
//   RESHAPED_REPLAY_BUDGET    no more bytes than this can have addresses that a replay may ask for
//   RESHAPED_BUFFER_TOKENS=0  buffers have no opaque address of their own, as in Mesa's drivers
#include "tests/programs/reshaped/addresses.hpp"

#include <sys/mman.h>

#include <mutex>
#include <random>
#include <utility>

namespace reshaped {
namespace {

// An opaque address is no pointer.
constexpr uint64_t kOpaqueMark = 0xa5a5'0000'0000'0000;
constexpr uint64_t kGranule = 65536;

struct ReplayFeatures {
    bool ofBuffers = false;
    bool ofStructures = false;
};

struct ReplayableBuffer {
    uint64_t token = 0;
    bool isReplayed = false;
};

std::mutex addressMutex;
ReplayFeatures enabled;  // of the latest device
std::map<VkDeviceMemory, std::weak_ptr<Pages>> pagesOfMemory;
std::map<VkBuffer, ReplayableBuffer> replayableBuffers;
uint64_t replayableBytes = 0;
uint64_t bufferTokens = 0;

// Another in each process, so only a replay that asks gets the same.
uint64_t newReplayableAddress(size_t size) {
    static uint64_t next = 0x3000'0000'0000 + std::random_device()() % (1U << 24) * kGranule;
    return std::exchange(next, next + (size / kGranule + 1) * kGranule);
}

bool wasGivenOut(uint64_t opaque) {
    return opaque >> 48 == kOpaqueMark >> 48;
}

// The place of each of these features in a chain, with whether it is that of buffers.
std::map<VkBool32*, bool> replayFeaturesIn(const void* chain) {
    std::map<VkBool32*, bool> places;
    if (auto* core = findLink<VkPhysicalDeviceVulkan12Features>(
            chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES))
        places[&core->bufferDeviceAddressCaptureReplay] = true;
    if (auto* buffers = findLink<VkPhysicalDeviceBufferDeviceAddressFeatures>(
            chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES))
        places[&buffers->bufferDeviceAddressCaptureReplay] = true;
    if (auto* structures = findLink<VkPhysicalDeviceAccelerationStructureFeaturesKHR>(
            chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR))
        places[&structures->accelerationStructureCaptureReplay] = false;
    return places;
}

void getFeatures2(VkPhysicalDevice physical, VkPhysicalDeviceFeatures2* features) {
    REAL(vkGetPhysicalDeviceFeatures2)(physical, features);
    for (const auto& [place, isOfBuffers] : replayFeaturesIn(features)) *place = VK_TRUE;
}

VkResult createBuffer(VkDevice device, const VkBufferCreateInfo* info, const VkAllocationCallbacks* allocator,
                      VkBuffer* buffer) {
    const bool isMarked = (info->flags & VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT) != 0;
    const auto* link = findLink<VkBufferOpaqueCaptureAddressCreateInfo>(
        info->pNext, VK_STRUCTURE_TYPE_BUFFER_OPAQUE_CAPTURE_ADDRESS_CREATE_INFO);
    const uint64_t asked = link != nullptr ? link->opaqueCaptureAddress : 0;
    const std::lock_guard lock(addressMutex);
    require(!isMarked || enabled.ofBuffers, "a buffer is marked for replay, and the feature is off");
    require(asked == 0 || isMarked, "a buffer asks for an opaque address, and is not marked for replay");
    if (asked != 0 && !wasGivenOut(asked)) return VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS;
    const VkResult result = REAL(vkCreateBuffer)(device, info, allocator, buffer);
    if (result != VK_SUCCESS) return result;
    replayableBuffers.erase(*buffer);
    const uint64_t token = setting("RESHAPED_BUFFER_TOKENS", 1) != 0 ? kOpaqueMark + ++bufferTokens : 0;
    if (isMarked) replayableBuffers[*buffer] = {asked != 0 ? asked : token, asked != 0};
    return result;
}

uint64_t getBufferToken(VkDevice, const VkBufferDeviceAddressInfo* info) {
    const std::lock_guard lock(addressMutex);
    require(replayableBuffers.contains(info->buffer),
            "a buffer that is not marked is asked for its opaque address");
    return replayableBuffers[info->buffer].token;
}

bool isReplayable(VkDeviceMemory memory) {
    const std::shared_ptr<Pages> pages = pagesOfMemory[memory].lock();
    return pages != nullptr && pages->isReplayable;
}

uint64_t getMemoryToken(VkDevice, const VkDeviceMemoryOpaqueCaptureAddressInfo* info) {
    const std::lock_guard lock(addressMutex);
    require(isReplayable(info->memory), "memory that is not marked is asked for its opaque address");
    return reinterpret_cast<uint64_t>(pagesOfMemory[info->memory].lock()->first) ^ kOpaqueMark;
}

}  // namespace

HiddenFeatures::HiddenFeatures(const VkDeviceCreateInfo& info) {
    const std::lock_guard lock(addressMutex);
    enabled = {};
    for (const auto& [place, isOfBuffers] : replayFeaturesIn(info.pNext)) {
        if (*place == VK_FALSE) continue;
        (isOfBuffers ? enabled.ofBuffers : enabled.ofStructures) = true;
        *hidden_.emplace_back(place) = VK_FALSE;
    }
}

HiddenFeatures::~HiddenFeatures() {
    for (VkBool32* place : hidden_) *place = VK_TRUE;
}

VkResult placePages(const VkMemoryAllocateInfo& info, std::shared_ptr<Pages>& pages) {
    const auto* flags =
        findLink<VkMemoryAllocateFlagsInfo>(info.pNext, VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO);
    const auto* link = findLink<VkMemoryOpaqueCaptureAddressAllocateInfo>(
        info.pNext, VK_STRUCTURE_TYPE_MEMORY_OPAQUE_CAPTURE_ADDRESS_ALLOCATE_INFO);
    const bool isMarked =
        flags != nullptr && (flags->flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT) != 0;
    const uint64_t asked = link != nullptr ? link->opaqueCaptureAddress : 0;
    const size_t size = (info.allocationSize + 4095) / 4096 * 4096;
    const std::lock_guard lock(addressMutex);
    require(!isMarked || enabled.ofBuffers, "memory is marked for replay, and the feature is off");
    require(asked == 0 || isMarked, "memory asks for an opaque address, and is not marked for replay");
    const VkResult failure =
        asked != 0 ? VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS : VK_ERROR_OUT_OF_DEVICE_MEMORY;
    if (asked != 0 && !wasGivenOut(asked)) return failure;
    if (isMarked && (replayableBytes += size) > setting("RESHAPED_REPLAY_BUDGET", UINT64_MAX)) return failure;

    const uint64_t address = asked != 0 ? asked ^ kOpaqueMark : isMarked ? newReplayableAddress(size) : 0;
    void* first = mmap(reinterpret_cast<void*>(address), size, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | (isMarked ? MAP_FIXED_NOREPLACE : 0), -1, 0);
    if (first == MAP_FAILED) return failure;
    pages.reset(new Pages{static_cast<std::byte*>(first), size, isMarked}, [](const Pages* gone) {
        munmap(gone->first, gone->size);
        delete gone;
    });
    return VK_SUCCESS;
}

void notePages(VkDeviceMemory memory, const std::shared_ptr<Pages>& pages) {
    const std::lock_guard lock(addressMutex);
    pagesOfMemory[memory] = pages;
}

void requireBindable(VkBuffer buffer, VkDeviceMemory memory) {
    const std::lock_guard lock(addressMutex);
    require(!replayableBuffers.contains(buffer) || isReplayable(memory),
            "a buffer that is marked for replay is bound to memory that is not");
}

void requireReplayable(const VkAccelerationStructureCreateInfoKHR& info) {
    const bool isMarked =
        (info.createFlags & VK_ACCELERATION_STRUCTURE_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT_KHR) != 0;
    const std::lock_guard lock(addressMutex);
    const auto buffer = replayableBuffers.find(info.buffer);
    const bool isInReplayedBuffer = buffer != replayableBuffers.end() && buffer->second.isReplayed;
    require(!isMarked || enabled.ofStructures, "a structure is marked for replay, and the feature is off");
    require(info.deviceAddress == 0 || (isMarked && isInReplayedBuffer),
            "a structure asks for an address, and is not marked or its buffer asked for none");
}

void addAddressFunctions(Functions& own) {
    OWN(vkGetPhysicalDeviceFeatures2, getFeatures2);
    OWN(vkCreateBuffer, createBuffer);
    OWN(vkGetBufferOpaqueCaptureAddress, getBufferToken);
    OWN(vkGetDeviceMemoryOpaqueCaptureAddress, getMemoryToken);
}

}  // namespace reshaped
