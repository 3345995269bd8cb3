#pragma once

#include <map>
#include <memory>
#include <string>

#include "schema/snapshot/device_state.hpp"
#include "schema/snapshot/driver.hpp"
#include "schema/snapshot/object_log.hpp"

namespace pcap::snapshot {

// Follows a program's calls, so that a trace can start between any two of them. Its memory follows the live
// objects. The layer uses it for `capture --start`, and a replay for `trim --bake`. The calls must have the
// usage of usage.hpp.
class LiveState {
public:
    explicit LiveState(Driver& driver) : driver_(driver) {}

    // The others that are no vkCmd* change nothing.
    static bool takes(CommandId id);
    // Before the call goes into the trace. Returns false if it must not.
    bool consume(const Call& call, Entry entry);
    // The vkCmd* calls, before the vkEndCommandBuffer. Those of a recording that is older than the trace do
    // not go into that.
    void addCommands(ObjectId commandBuffer, std::span<const std::byte> entries);
    bool isInTrace(ObjectId commandBuffer);
    // These commands must also be given to prepare(), before the driver and the trace have them.
    static bool needsPreparing(CommandId id) {
        return id == CommandId::vkCmdExecuteCommands || id == CommandId::vkCmdBuildAccelerationStructuresKHR;
    }
    void prepare(const Call& command);

    // Then the device cannot be made idle, and there can be no snapshot.
    bool hasBlockedWork() const;
    // Writes a snapshot. All work must have ended. Until endTrace(), the sink also gets older recordings when
    // they are used.
    void startTrace(CallSink& sink, const args::pcapSnapshotBegin& begin);
    void endTrace() { sink_ = nullptr; }

private:
    DeviceState* deviceOf(uint64_t object);
    uint32_t currentTrace() const { return sink_ != nullptr ? traceCount_ : 0; }
    void writeRecordings(DeviceState& device, std::span<const VkCommandBuffer> commandBuffers);
    void giveCurrentValue(const Call& creation);

    Driver& driver_;
    ObjectLog log_;
    std::map<ObjectId, std::unique_ptr<DeviceState>> devices_;
    std::map<ObjectId, std::vector<std::byte>> deviceInfos_;  // by physical device
    CallSink* sink_ = nullptr;
    uint32_t traceCount_ = 0;
};

}  // namespace pcap::snapshot
