#include "schema/snapshot/live_state.hpp"

#include <algorithm>

#include "schema/api/counters/trace_counter.hpp"
#include "schema/base/error.hpp"
#include "schema/snapshot/restore/restore.hpp"

namespace pcap::snapshot {
namespace {

enum Follower : uint8_t { kByLog = 1, kByRecordings = 2, kByDevice = 4 };

uint8_t followersOf(CommandId id) {
    static const auto all = [] {
        std::array<uint8_t, kCommandCount> table{};
        for (const CommandInfo& command : allCommands()) {
            if (command.level == CommandLevel::CommandBuffer) continue;
            const CommandId each = idOf(command);
            table[static_cast<size_t>(each)] = ObjectLog::takes(command)  ? kByLog | kByRecordings | kByDevice
                                               : Recordings::takes(each)  ? kByRecordings
                                               : DeviceState::takes(each) ? kByDevice
                                                                          : 0;
        }
        return table;
    }();
    return all[static_cast<size_t>(id)];
}

}  // namespace

bool LiveState::takes(CommandId id) {
    return followersOf(id) != 0;
}

DeviceState* LiveState::deviceOf(uint64_t object) {
    const auto found = devices_.find(log_.deviceOf(objectId(object)));
    return found != devices_.end() ? found->second.get() : nullptr;
}

bool LiveState::consume(const Call& call, Entry entry) {
    const uint8_t followers = followersOf(call.id);
    if (!call.returned || (call.result() < 0 && !call.info().partlySucceeds)) return true;
    bool belongsInTrace = true;
    DeviceState* device = deviceOf(call.subject());
    if (device != nullptr) {
        if (isSubmit(call.id)) writeRecordings(*device, submittedCommandBuffers(call));
        if ((followers & kByRecordings) != 0)
            belongsInTrace = device->recordings.consume(call, entry, log_, currentTrace());
        if ((followers & kByDevice) != 0) device->consume(call);
        if (std::exchange(device->hasReadLostQuery, false) && sink_ != nullptr) {
            sink_->consume(callOf(args::pcapDoubt{
                "the program reads a query that ended before the snapshot, and that a replay has as 0",
                PCAP_DOUBT_INPUTS}));
        }
    }
    if ((followers & kByLog) != 0)
        log_.consume(call, entry, device != nullptr ? &device->resources : nullptr);
    if (const auto* info = call.as<args::pcapDeviceInfo>()) {
        deviceInfos_[objectId(info->physicalDevice)].assign(entry.begin(), entry.end());
    } else if (const auto* create = call.as<args::vkCreateDevice>()) {
        const std::vector<std::byte>* described = findIn(deviceInfos_, objectId(create->physicalDevice));
        if (described == nullptr) throw Error("a device is created with no description before it");
        Arena arena;
        devices_[objectId(*create->pDevice)] = std::make_unique<DeviceState>(
            *create->pDevice, *decodeEntry(*described, arena).as<args::pcapDeviceInfo>(), driver_);
    } else if (call.id == CommandId::vkDestroyDevice && device != nullptr) {
        device->ownObjects.destroyAll();
        devices_.erase(objectId(call.subject()));
    } else if (call.id == CommandId::vkDestroyInstance) {
        std::erase_if(deviceInfos_, [this](const auto& each) { return !log_.isAlive(each.first); });
    }
    return belongsInTrace;
}

void LiveState::addCommands(ObjectId commandBuffer, std::span<const std::byte> entries) {
    if (DeviceState* device = deviceOf(commandBuffer)) device->recordings.addCommands(commandBuffer, entries);
}

bool LiveState::isInTrace(ObjectId commandBuffer) {
    DeviceState* device = deviceOf(commandBuffer);
    const Recording* recording = device != nullptr ? device->recordings.find(commandBuffer) : nullptr;
    return sink_ != nullptr && (recording == nullptr || recording->trace == traceCount_);
}

void LiveState::prepare(const Call& command) {
    const ObjectId commandBuffer = objectId(command.subject());
    DeviceState* device = deviceOf(commandBuffer);
    Recording* recording = device != nullptr ? device->recordings.find(commandBuffer) : nullptr;
    if (recording == nullptr) return;
    if (const auto* build = command.as<args::vkCmdBuildAccelerationStructuresKHR>()) {
        device->structures.copyInputs(*build, recording->builds);
    } else if (const auto* execute = command.as<args::vkCmdExecuteCommands>();
               execute != nullptr && isInTrace(commandBuffer)) {
        writeRecordings(*device, arrayAt(execute->pCommandBuffers, execute->commandBufferCount));
    }
}

void LiveState::writeRecordings(DeviceState& device, std::span<const VkCommandBuffer> commandBuffers) {
    if (sink_ == nullptr) return;
    for (VkCommandBuffer each : commandBuffers)
        device.recordings.write(objectId(each), traceCount_, *sink_, [this] { return driver_.newId(); });
}

bool LiveState::hasBlockedWork() const {
    return std::ranges::any_of(devices_,
                               [](const auto& each) { return each.second->order.hasBlockedQueue(); });
}

// Fences and timeline semaphores are simply created with the value that they have now.
void LiveState::giveCurrentValue(const Call& creation) {
    const DeviceState* device = deviceOf(creation.subject());
    if (device == nullptr) return;
    if (const auto* fence = creation.as<args::vkCreateFence>()) {
        VkFenceCreateFlags& flags = writable(*fence->pCreateInfo).flags;
        flags = (flags & ~VkFlags{VK_FENCE_CREATE_SIGNALED_BIT}) |
                (device->order.willReach(objectId(*fence->pFence), 1) ? VK_FENCE_CREATE_SIGNALED_BIT : 0);
    } else if (const auto* semaphore = creation.as<args::vkCreateSemaphore>()) {
        const auto* type = findInChain<VkSemaphoreTypeCreateInfo>(
            semaphore->pCreateInfo->pNext, VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
        if (type != nullptr && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE)
            writable(*type).initialValue = device->order.finalValue(objectId(*semaphore->pSemaphore));
    } else if (const auto* event = creation.as<args::vkCreateEvent>()) {
        // The host may have to set it.
        writable(*event->pCreateInfo).flags &= ~VkFlags{VK_EVENT_CREATE_DEVICE_ONLY_BIT};
    }
}

void LiveState::startTrace(CallSink& sink, const args::pcapSnapshotBegin& begin) {
    sink.consume(callOf(begin));
    log_.write(sink, [this](const Call& creation) { giveCurrentValue(creation); });
    for (const auto& [id, device] : devices_) restore(*device, log_, driver_, sink);
    sink.consume(callOf(args::pcapSnapshotEnd{begin.earlierFrames}));
    sink_ = &sink;
    ++traceCount_;
}

}  // namespace pcap::snapshot
