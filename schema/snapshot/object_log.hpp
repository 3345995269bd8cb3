#pragma once

#include <functional>
#include <map>
#include <memory>
#include <unordered_map>
#include <vector>

#include "schema/api/counters/pool_members.hpp"
#include "schema/api/editing/call_builder.hpp"
#include "schema/api/editing/object_calls.hpp"
#include "schema/file/codec/entry_reader.hpp"
#include "schema/model/resources.hpp"

namespace pcap::snapshot {

// The calls that made each live object, and those that made what it was made from, even if that has been
// destroyed. They are written in the order that they came in, with each destruction in its place, so pools
// and addresses suffice as they did.
class ObjectLog {
public:
    struct Object;
    using Reference = std::shared_ptr<Object>;

    static bool takes(const CommandInfo& command);
    // Takes the calls that succeeded. `resources` are those of the call's device, if it has one.
    void consume(const Call& call, Entry entry, const state::Resources* resources);

    // Null if it is not alive.
    Reference find(ObjectId id) const { return valueIn(live_, id); }
    bool isAlive(ObjectId id) const { return live_.contains(id); }
    // It is alive, and so are the buffer, the image and the memory that it stands on.
    bool isIntact(ObjectId id) const;
    // The id itself for a device, and 0 for what belongs to none.
    ObjectId deviceOf(ObjectId id) const;

    // `edit` may change each call with writable() before it is written.
    void write(CallSink& sink, const std::function<void(const Call&)>& edit) const;
    // Makes destroyed objects again, with new ids, until the builder cleans up. Returns those by the old
    // ones.
    static std::unordered_map<ObjectId, ObjectId> revive(std::span<const Reference> objects,
                                                         CallBuilder& builder);

private:
    struct Record {
        uint64_t sequence = 0;
        std::vector<std::byte> entry;
        std::vector<Reference> needs;
        bool isDescriptor = false;  // which keeps nothing, and counts only while all that it names is alive
    };
    // What later calls have said of an object, by their command and a key.
    using Facts = std::map<std::pair<CommandId, uint64_t>, Record>;
    class Selection;

    Record recordOf(Entry entry, std::span<const ObjectId> needs, ObjectId except = 0);
    void create(const Call& call, Entry entry, const NamedHandles& handles,
                const state::Resources* resources);
    void end(ObjectId id);
    void addFact(ObjectId subject, const Call& call, Entry entry,
                 std::optional<uint64_t> slot = std::nullopt);
    void dropFact(ObjectId subject, CommandId command, uint64_t slot = 0);
    void followFacts(const Call& call, Entry entry);
    void followExecutionSets(const Call& call);
    void followDescriptors(const Call& call, const state::Resources& resources);
    void addDescriptor(const Call& call, uint64_t address, uint64_t size, const state::Resources& resources);

    std::unordered_map<ObjectId, Reference> live_;
    std::unordered_map<ObjectId, Record> deviceInfos_;  // by physical device, until a device is made of it
    PoolMembers commandPools_;
    PoolMembers descriptorPools_;
    Encoder encoder_;
    uint64_t sequence_ = 0;
};

// A copy of the call in which some objects have other ids.
Call renamed(const Call& call, const std::unordered_map<ObjectId, ObjectId>& ids, Arena& arena);

}  // namespace pcap::snapshot
