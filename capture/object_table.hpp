#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "schema/api/call.hpp"

namespace pcap::capture {

// From a driver's handles to their ids. The layer wraps no handle, so a call that it does not know passes
// through unharmed. Finding takes no lock and writes nothing: a reader tries again if a writer came between.
class ObjectTable {
public:
    struct Object {
        ObjectId id = 0;  // 0 if the handle is unknown
        void* state = nullptr;
    };

    ObjectTable();

    Object find(VkObjectType type, uint64_t handle) const noexcept;

    // A driver may give equal objects one handle. It then keeps its first id until the last of them is
    // removed. An object with a parent goes when removeChildren() is called for that.
    void add(VkObjectType type, uint64_t handle, Object object, ObjectId parent = 0);
    Object remove(VkObjectType type, uint64_t handle);
    std::vector<Object> removeChildren(ObjectId parent);
    std::vector<ObjectId> parents();
    bool hasTwins(ObjectId id);
    // For snapshots, of all objects but descriptor sets that are added after keepHandles(). 0 if the id is
    // unknown.
    void keepHandles() { keepsHandles_ = true; }
    uint64_t handleOf(ObjectId id);

private:
    struct Slot {
        std::atomic<uint64_t> handle;  // 0 if it is free
        std::atomic<uint32_t> type;
        std::atomic<ObjectId> id;
        std::atomic<void*> state;
        ObjectId parent;

        void assign(const Slot& other);
    };
    struct Slots {
        std::vector<Slot> all;

        size_t home(uint64_t handle) const;
        size_t next(size_t index) const { return (index + 1) & (all.size() - 1); }
        // Where the handle is, or the free slot where it belongs.
        size_t place(VkObjectType type, uint64_t handle) const;
    };
    struct Children {
        VkObjectType type{};
        std::unordered_set<uint64_t> handles;
    };
    class Change;

    void grow();
    Object erase(VkObjectType type, uint64_t handle);

    std::atomic<uint64_t> version_ = 0;  // odd during a change
    std::atomic<Slots*> slots_;
    std::mutex mutex_;
    std::vector<std::unique_ptr<Slots>> generations_;  // a reader may still be in an old one
    size_t count_ = 0;
    std::unordered_map<ObjectId, Children> children_;
    std::unordered_map<ObjectId, std::vector<ObjectId>> twins_;
    bool keepsHandles_ = false;
    std::unordered_map<ObjectId, uint64_t> handles_;
};

}  // namespace pcap::capture
