// Three families and five queues on lavapipe's one. A batch reaches lavapipe once all that it waits for has.
// In the environment:
//   RESHAPED_FAMILIES=reversed  family 0 can only transfer
//   RESHAPED_DISPATCH_US        each dispatch keeps the device busy for so long, and costs no processor time
//   RESHAPED_FENCE_LAG_US       a fence signals so long after its batch has reached lavapipe
#include <vulkan/vk_icd.h>

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <deque>
#include <list>
#include <optional>
#include <thread>
#include <vector>

#include "tests/programs/reshaped/addresses.hpp"

namespace reshaped {
namespace {

constexpr VkQueueFlags kCompute = VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT;
constexpr uint32_t kFamilyCount = 3;
constexpr VkQueueFamilyProperties kFamilies[kFamilyCount]{
    {VK_QUEUE_GRAPHICS_BIT | kCompute, 2, 64, {1, 1, 1}},
    {kCompute, 2, 64, {1, 1, 1}},
    {VK_QUEUE_TRANSFER_BIT, 1, 0, {1, 1, 1}}};

using Time = std::chrono::steady_clock;

struct Semaphores {
    std::vector<VkSemaphore> handles;
    std::vector<uint64_t> values;
};

struct Batch {
    Semaphores waits;
    std::vector<VkCommandBuffer> commands;
    Semaphores signals;
    VkFence fence = VK_NULL_HANDLE;
    std::optional<Time::time_point> endsAt;  // once it has begun
};

struct Queue {
    VK_LOADER_DATA loaderData;
    VkDevice device;
    VkQueue real;
    uint32_t family;
    uint32_t index;
    std::deque<Batch> held;
    bool wasUsed = false;
};

// A binary semaphore counts its signals, so that it can be treated as a timeline.
struct Semaphore {
    bool isTimeline = false;
    uint64_t submitted = 0;  // by the program
    uint64_t passedOn = 0;   // to lavapipe
};

std::mutex queueMutex;
std::condition_variable batchPassedOn;
std::list<Queue> queues;
std::map<VkSemaphore, Semaphore> semaphores;
std::multimap<VkCommandBuffer, VkEvent> awaitedHostEvents;
std::map<VkCommandBuffer, uint32_t> dispatchCounts;
std::map<VkFence, Time::time_point> fenceTimes;
Time::time_point busyUntil;
std::condition_variable_any batchBegun;
std::jthread timer;  // passes on the batches whose time is up

const VkQueueFamilyProperties& familyAt(uint32_t index) {
    require(index < kFamilyCount, "there is no such queue family");
    const char* order = std::getenv("RESHAPED_FAMILIES");
    return kFamilies[order != nullptr && std::string_view(order) == "reversed" ? kFamilyCount - 1 - index
                                                                               : index];
}

Queue& queueOf(VkQueue handle) {
    return *reinterpret_cast<Queue*>(handle);
}

uint32_t familiesToFill(uint32_t* count, const void* families) {
    *count = families == nullptr ? kFamilyCount : std::min(*count, kFamilyCount);
    return families == nullptr ? 0 : *count;
}

void getFamilies(VkPhysicalDevice, uint32_t* count, VkQueueFamilyProperties* families) {
    for (uint32_t index = familiesToFill(count, families); index-- != 0;) families[index] = familyAt(index);
}

void getFamilies2(VkPhysicalDevice, uint32_t* count, VkQueueFamilyProperties2* families) {
    for (uint32_t index = familiesToFill(count, families); index-- != 0;) {
        families[index].queueFamilyProperties = familyAt(index);
    }
}

VkResult createDevice(VkPhysicalDevice physical, const VkDeviceCreateInfo* info,
                      const VkAllocationCallbacks* allocator, VkDevice* device) {
    const float priority = 1;
    const VkDeviceQueueCreateInfo one{
        VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, nullptr, 0, 0, 1, &priority};
    VkDeviceCreateInfo real = *info;
    real.queueCreateInfoCount = 1;
    real.pQueueCreateInfos = &one;
    const HiddenFeatures hidden(real);
    const VkResult result = REAL(vkCreateDevice)(physical, &real, allocator, device);
    if (result != VK_SUCCESS) return result;
    VkQueue queue = VK_NULL_HANDLE;
    reinterpret_cast<PFN_vkGetDeviceQueue>(REAL(vkGetDeviceProcAddr)(*device, "vkGetDeviceQueue"))(*device, 0,
                                                                                                   0, &queue);
    const std::lock_guard lock(queueMutex);
    std::erase_if(queues, [&](const Queue& old) { return old.device == *device; });
    for (const VkDeviceQueueCreateInfo& wanted :
         std::span(info->pQueueCreateInfos, info->queueCreateInfoCount)) {
        require(wanted.queueCount <= familyAt(wanted.queueFamilyIndex).queueCount, "too many queues");
        for (uint32_t index = 0; index < wanted.queueCount; ++index) {
            queues.push_back({{ICD_LOADER_MAGIC}, *device, queue, wanted.queueFamilyIndex, index});
        }
    }
    return result;
}

void getQueue(VkDevice device, uint32_t family, uint32_t index, VkQueue* handle) {
    const std::lock_guard lock(queueMutex);
    const auto found = std::ranges::find_if(queues, [&](const Queue& queue) {
        return queue.device == device && queue.family == family && queue.index == index;
    });
    require(found != queues.end(), "there is no such queue");
    *handle = reinterpret_cast<VkQueue>(&*found);
}

VkResult createPool(VkDevice device, const VkCommandPoolCreateInfo* info,
                    const VkAllocationCallbacks* allocator, VkCommandPool* pool) {
    require(info->queueFamilyIndex < kFamilyCount, "a command pool has no queue family");
    VkCommandPoolCreateInfo real = *info;
    real.queueFamilyIndex = 0;
    return REAL(vkCreateCommandPool)(device, &real, allocator, pool);
}

VkResult createSemaphore(VkDevice device, const VkSemaphoreCreateInfo* info,
                         const VkAllocationCallbacks* allocator, VkSemaphore* handle) {
    const VkResult result = REAL(vkCreateSemaphore)(device, info, allocator, handle);
    const auto* type =
        findLink<VkSemaphoreTypeCreateInfo>(info->pNext, VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
    const bool isTimeline = type != nullptr && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE;
    const std::lock_guard lock(queueMutex);
    semaphores[*handle] = {isTimeline, 0, isTimeline ? type->initialValue : 0};
    return result;
}

VkResult begin(VkCommandBuffer commands, const VkCommandBufferBeginInfo* info) {
    const std::lock_guard lock(queueMutex);
    awaitedHostEvents.erase(commands);
    dispatchCounts.erase(commands);
    return REAL(vkBeginCommandBuffer)(commands, info);
}

void dispatch(VkCommandBuffer commands, uint32_t x, uint32_t y, uint32_t z) {
    const std::lock_guard lock(queueMutex);
    ++dispatchCounts[commands];
    REAL(vkCmdDispatch)(commands, x, y, z);
}

template <class... Rest>
void waitForEvents(VkCommandBuffer commands, uint32_t count, const VkEvent* events, VkPipelineStageFlags from,
                   Rest... rest) {
    const std::lock_guard lock(queueMutex);
    if (from == VK_PIPELINE_STAGE_HOST_BIT) awaitedHostEvents.emplace(commands, *events);
    REAL(vkCmdWaitEvents)(commands, count, events, from, rest...);
}

bool canPassOn(const Queue& queue, const Batch& batch) {
    for (size_t index = 0; index < batch.waits.handles.size(); ++index) {
        if (semaphores.at(batch.waits.handles[index]).passedOn < batch.waits.values[index]) return false;
    }
    // A graphics queue runs up to its wait for the host, and stops all other queues there.
    if ((familyAt(queue.family).queueFlags & VK_QUEUE_GRAPHICS_BIT) != 0) return true;
    return std::ranges::none_of(awaitedHostEvents, [&](const auto& entry) {
        return std::ranges::count(batch.commands, entry.first) != 0 &&
               REAL(vkGetEventStatus)(queue.device, entry.second) != VK_EVENT_SET;
    });
}

void notePassedOn(VkSemaphore handle, uint64_t value) {
    uint64_t& passedOn = semaphores.at(handle).passedOn;
    passedOn = std::max(passedOn, value);
}

void passOn(const Queue& queue, const Batch& batch) {
    const auto waitCount = static_cast<uint32_t>(batch.waits.handles.size());
    const auto signalCount = static_cast<uint32_t>(batch.signals.handles.size());
    const std::vector<VkPipelineStageFlags> stages(waitCount, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
    const VkTimelineSemaphoreSubmitInfo values{VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO,
                                               nullptr,
                                               waitCount,
                                               batch.waits.values.data(),
                                               signalCount,
                                               batch.signals.values.data()};
    const VkSubmitInfo info{
        VK_STRUCTURE_TYPE_SUBMIT_INFO, &values,       waitCount,
        batch.waits.handles.data(),    stages.data(), static_cast<uint32_t>(batch.commands.size()),
        batch.commands.data(),         signalCount,   batch.signals.handles.data()};
    require(REAL(vkQueueSubmit)(queue.real, 1, &info, batch.fence) == VK_SUCCESS, "a submission failed");
    if (const uint64_t lag = setting("RESHAPED_FENCE_LAG_US", 0); lag != 0)
        fenceTimes[batch.fence] = Time::now() + std::chrono::microseconds(lag);
    for (uint32_t index = 0; index < signalCount; ++index) {
        notePassedOn(batch.signals.handles[index], batch.signals.values[index]);
    }
}

VkResult passOnAllThatCan();

void passOnInTime(const std::stop_token& stop) {
    std::unique_lock lock(queueMutex);
    while (!stop.stop_requested()) {
        const auto firstEnd = [] {
            auto first = Time::time_point::max();
            for (const Queue& queue : queues) {
                if (!queue.held.empty()) first = std::min(first, queue.held.front().endsAt.value_or(first));
            }
            return first;
        };
        if (!batchBegun.wait(lock, stop, [&] { return firstEnd() != Time::time_point::max(); })) return;
        batchBegun.wait_until(lock, stop, firstEnd(), [] { return false; });
        passOnAllThatCan();
    }
}

bool hasTakenItsTime(Batch& batch) {
    if (!batch.endsAt) {
        uint64_t dispatches = 0;
        for (VkCommandBuffer commands : batch.commands) dispatches += dispatchCounts[commands];
        const std::chrono::microseconds duration(dispatches * setting("RESHAPED_DISPATCH_US", 0));
        if (duration.count() == 0) return true;
        batch.endsAt = busyUntil = std::max(busyUntil, Time::now()) + duration;
        if (!timer.joinable()) timer = std::jthread(passOnInTime);
        batchBegun.notify_all();
    }
    return Time::now() >= *batch.endsAt;
}

VkResult passOnAllThatCan() {
    exchangeRows();
    for (auto queue = queues.begin(); queue != queues.end();) {
        if (queue->held.empty() || !canPassOn(*queue, queue->held.front()) ||
            !hasTakenItsTime(queue->held.front())) {
            ++queue;
            continue;
        }
        passOn(*queue, queue->held.front());
        queue->held.pop_front();
        queue = queues.begin();
    }
    batchPassedOn.notify_all();
    return VK_SUCCESS;
}

void add(Semaphores& list, bool signals, VkSemaphore handle, const uint64_t* value) {
    Semaphore& semaphore = semaphores.at(handle);
    if (signals) ++semaphore.submitted;
    require(value != nullptr || !semaphore.isTimeline, "a timeline semaphore has no value");
    list.handles.push_back(handle);
    list.values.push_back(semaphore.isTimeline ? *value : semaphore.submitted);
}

void addAll(Semaphores& list, bool signals, std::span<const VkSemaphore> handles, const uint64_t* values) {
    for (VkSemaphore handle : handles) add(list, signals, handle, values != nullptr ? values++ : nullptr);
}

Batch batchOf(const VkSubmitInfo& info) {
    const auto* given =
        findLink<VkTimelineSemaphoreSubmitInfo>(info.pNext, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO);
    const VkTimelineSemaphoreSubmitInfo values = given != nullptr ? *given : VkTimelineSemaphoreSubmitInfo{};
    Batch batch{.commands = {info.pCommandBuffers, info.pCommandBuffers + info.commandBufferCount}};
    addAll(batch.waits, false, {info.pWaitSemaphores, info.waitSemaphoreCount}, values.pWaitSemaphoreValues);
    addAll(batch.signals, true, {info.pSignalSemaphores, info.signalSemaphoreCount},
           values.pSignalSemaphoreValues);
    return batch;
}

Batch batchOf(const VkSubmitInfo2& info) {
    Batch batch;
    for (const auto& each : std::span(info.pWaitSemaphoreInfos, info.waitSemaphoreInfoCount)) {
        add(batch.waits, false, each.semaphore, &each.value);
    }
    for (const auto& each : std::span(info.pCommandBufferInfos, info.commandBufferInfoCount)) {
        batch.commands.push_back(each.commandBuffer);
    }
    for (const auto& each : std::span(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount)) {
        add(batch.signals, true, each.semaphore, &each.value);
    }
    return batch;
}

template <class Info>
VkResult submit(VkQueue queue, uint32_t count, const Info* infos, VkFence fence) {
    const std::lock_guard lock(queueMutex);
    std::deque<Batch>& held = queueOf(queue).held;
    for (const Info& info : std::span(infos, count)) held.push_back(batchOf(info));
    if (count == 0) held.emplace_back();
    queueOf(queue).wasUsed = true;
    held.back().fence = fence;
    return passOnAllThatCan();
}

VkResult signalSemaphore(VkDevice device, const VkSemaphoreSignalInfo* info) {
    const std::lock_guard lock(queueMutex);
    exchangeRows();
    REAL(vkSignalSemaphore)(device, info);
    notePassedOn(info->semaphore, info->value);
    return passOnAllThatCan();
}

VkResult setEvent(VkDevice device, VkEvent event) {
    const std::lock_guard lock(queueMutex);
    exchangeRows();
    REAL(vkSetEvent)(device, event);
    return passOnAllThatCan();
}

VkResult afterWait(VkResult result) {
    exchangeRows();
    return result;
}

Time::time_point timeOf(VkFence fence) {
    const std::lock_guard lock(queueMutex);
    const auto found = fenceTimes.find(fence);
    return found != fenceTimes.end() ? found->second : Time::time_point();
}

VkResult waitForFences(VkDevice device, uint32_t count, const VkFence* fences, VkBool32 all,
                       uint64_t timeout) {
    const VkResult result = REAL(vkWaitForFences)(device, count, fences, all, timeout);
    for (VkFence fence : std::span(fences, count)) std::this_thread::sleep_until(timeOf(fence));
    return afterWait(result);
}

VkResult getFenceStatus(VkDevice device, VkFence fence) {
    const VkResult result = REAL(vkGetFenceStatus)(device, fence);
    return Time::now() < timeOf(fence) ? VK_NOT_READY : afterWait(result);
}

// With a fence, so that other threads can submit meanwhile.
VkResult waitForQueue(VkQueue queue) {
    if (!queueOf(queue).wasUsed) return VK_SUCCESS;
    VkDevice device = deviceOf(queue);
    const VkFenceCreateInfo info{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
    VkFence fence = VK_NULL_HANDLE;
    REAL(vkCreateFence)(device, &info, nullptr, &fence);
    submit<VkSubmitInfo>(queue, 0, nullptr, fence);
    const VkResult result = waitForFences(device, 1, &fence, VK_TRUE, UINT64_MAX);
    const std::lock_guard lock(queueMutex);
    REAL(vkDestroyFence)(device, fence, nullptr);
    return afterWait(result);
}

VkResult waitForDevice(VkDevice device) {
    std::vector<VkQueue> handles;
    {
        const std::lock_guard lock(queueMutex);
        for (Queue& queue : queues) {
            if (queue.device == device) handles.push_back(reinterpret_cast<VkQueue>(&queue));
        }
    }
    for (VkQueue queue : handles) waitForQueue(queue);
    reportTouches();
    return REAL(vkDeviceWaitIdle)(device);
}

}  // namespace

VkDevice deviceOf(VkQueue queue) {
    return queueOf(queue).device;
}

VkResult present(VkQueue queue, const VkPresentInfoKHR& info) {
    std::unique_lock lock(queueMutex);
    Batch batch;
    addAll(batch.waits, false, {info.pWaitSemaphores, info.waitSemaphoreCount}, nullptr);
    batchPassedOn.wait(lock, [&] { return queueOf(queue).held.empty() && canPassOn(queueOf(queue), batch); });
    return REAL(vkQueuePresentKHR)(queueOf(queue).real, &info);
}

void addQueueFunctions(Functions& own) {
    OWN(vkGetPhysicalDeviceQueueFamilyProperties, getFamilies);
    OWN(vkGetPhysicalDeviceQueueFamilyProperties2, getFamilies2);
    OWN(vkGetPhysicalDeviceSurfaceSupportKHR, [](auto physical, uint32_t, auto... rest) {
        return REAL(vkGetPhysicalDeviceSurfaceSupportKHR)(physical, 0, rest...);
    });
    OWN(vkCreateDevice, createDevice);
    OWN(vkGetDeviceQueue, getQueue);
    OWN(vkGetDeviceQueue2, [](VkDevice device, const VkDeviceQueueInfo2* info, VkQueue* queue) {
        getQueue(device, info->queueFamilyIndex, info->queueIndex, queue);
    });
    OWN(vkCreateCommandPool, createPool);
    OWN(vkCreateSemaphore, createSemaphore);
    OWN(vkBeginCommandBuffer, begin);
    OWN(vkCmdDispatch, dispatch);
    OWN(vkCmdWaitEvents, waitForEvents);
    OWN(vkQueueSubmit, submit<VkSubmitInfo>);
    OWN(vkQueueSubmit2, submit<VkSubmitInfo2>);
    OWN(vkSignalSemaphore, signalSemaphore);
    OWN(vkSetEvent, setEvent);
    OWN(vkQueueWaitIdle, waitForQueue);
    OWN(vkDeviceWaitIdle, waitForDevice);
    OWN(vkWaitForFences, waitForFences);
    OWN(vkGetFenceStatus, getFenceStatus);
    OWN(vkWaitSemaphores, [](auto... all) { return afterWait(REAL(vkWaitSemaphores)(all...)); });
    OWN(vkGetSemaphoreCounterValue,
        [](auto... all) { return afterWait(REAL(vkGetSemaphoreCounterValue)(all...)); });
    OWN(vkGetEventStatus, [](auto... all) { return afterWait(REAL(vkGetEventStatus)(all...)); });
    // Lavapipe would take a queue of ours for one of its own.
    OWN(vkSetDebugUtilsObjectNameEXT, [](auto...) { return VK_SUCCESS; });
    OWN(vkQueueBeginDebugUtilsLabelEXT, [](auto...) {});
    OWN(vkQueueEndDebugUtilsLabelEXT, [](auto...) {});
    OWN(vkQueueInsertDebugUtilsLabelEXT, [](auto...) {});
}

}  // namespace reshaped
