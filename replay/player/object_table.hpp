#pragma once

#include <array>
#include <string>
#include <unordered_map>
#include <vector>

#include "schema/api/call.hpp"
#include "schema/base/large_range_set.hpp"

namespace pcap::player {

struct Device;

struct Object {
    enum class State : uint8_t { Unknown, Alive, Destroyed };

    uint64_t handle = 0;       // null for what no driver made, such as a virtual swapchain
    Device* device = nullptr;  // null for instances and what belongs to them
    VkObjectType type = VK_OBJECT_TYPE_UNKNOWN;
    State state = State::Unknown;
    bool isRetrieved = false;  // it ends with its parent, as a queue or a swapchain's image does
};

// "VkBuffer 7"
std::string objectName(VkObjectType type, uint64_t id);

// The live object for each id of a trace. Its memory follows the objects that are alive, however far apart
// their ids lie: a trimmed trace keeps a few of millions.
class ObjectTable {
public:
    const Object& find(uint64_t id) const {
        const Recent& recent = recent_[id / kIdsInPage % recent_.size()];
        return recent.number == id / kIdsInPage ? recent.page->objects[id % kIdsInPage] : findAnew(id);
    }

    // Refuses the call unless the object is alive and of that type.
    const Object& require(uint64_t id, VkObjectType type) const {
        const Object& object = find(id);
        if (object.state != Object::State::Alive || object.type != type) refuseUse(id, type);
        return object;
    }

    void add(ObjectId id, const Object& object);
    void remove(ObjectId id);

    // In rising order.
    std::vector<ObjectId> aliveIds() const;

private:
    static constexpr size_t kIdsInPage = 16;
    static const Object kUnknown;
    static const Object kDestroyed;

    struct Page {
        std::array<Object, kIdsInPage> objects;
        size_t aliveCount = 0;
    };

    struct Recent {
        uint64_t number = UINT64_MAX;
        const Page* page = nullptr;
    };

    const Object& findAnew(uint64_t id) const;
    void dropIfEmpty(uint64_t number);
    [[noreturn]] void refuseUse(uint64_t id, VkObjectType type) const;

    std::unordered_map<uint64_t, Page> pages_;
    mutable std::array<Recent, 1024> recent_;  // spares the hash table on the hot path
    LargeRangeSet emptied_;                    // pages
    uint64_t newestPage_ = 0;
};

}  // namespace pcap::player
