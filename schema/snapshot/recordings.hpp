#pragma once

#include <memory>
#include <optional>
#include <unordered_map>
#include <vector>

#include "schema/api/counters/pool_members.hpp"
#include "schema/snapshot/object_log.hpp"

namespace pcap::snapshot {

struct StructureBuild;

struct Recording {
    std::vector<std::byte> entries;  // from its vkBeginCommandBuffer on
    uint32_t trace = 0;              // the latest that has it, counted from 1
    bool isOneTime = false;
    std::vector<std::shared_ptr<const StructureBuild>>
        builds;  // one for each that its commands make, in order
    // A layout or a template may be destroyed once the recording has ended.
    std::optional<ObjectSet> layouts;
    std::vector<ObjectLog::Reference> destroyedLayouts;
};

// The command buffers of one device. A trace gets those that were begun before it only when they are used, so
// that it has none that is stale, and no thread has to stop recording for a snapshot.
class Recordings {
public:
    static bool takes(CommandId id);
    // Before the log has the call. `trace` is the one that is being written, or 0. Returns whether the call
    // belongs there.
    bool consume(const Call& call, Entry entry, const ObjectLog& log, uint32_t trace);
    void addCommands(ObjectId commandBuffer, std::span<const std::byte> entries);

    Recording* find(ObjectId commandBuffer) { return findIn(recordings_, commandBuffer); }
    // It will not be submitted again.
    void dropIfOneTime(ObjectId commandBuffer);
    // Writes it with its secondaries, unless the trace has it.
    void write(ObjectId commandBuffer, uint32_t trace, CallSink& sink, const CallBuilder::NewId& newId,
               uint32_t depth = 0);

private:
    void clear(ObjectId commandBuffer);
    void keepLayout(ObjectId layout, const ObjectLog& log);

    std::unordered_map<ObjectId, Recording> recordings_;
    PoolMembers pools_;
};

}  // namespace pcap::snapshot
