#pragma once

#include <array>
#include <memory>
#include <string>
#include <vector>

#include "schema/api/call.hpp"
#include "schema/base/limits.hpp"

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

// The live object for each id of a trace. It is paged, so that memory follows the objects that are alive and
// not the size of their ids.
class ObjectTable {
public:
    const Object& find(uint64_t id) const {
        const uint64_t page = id / kIdsInPage;
        if (page >= pages_.size()) return kUnknown;
        if (pages_[page] == nullptr) return wasEmptied_[page] ? kDestroyed : kUnknown;
        return pages_[page]->objects[id % kIdsInPage];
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
    static const Object kUnknown;
    static const Object kDestroyed;

    struct Page {
        std::array<Object, kIdsInPage> objects;
        size_t aliveCount = 0;
    };

    [[noreturn]] void refuseUse(uint64_t id, VkObjectType type) const;

    std::vector<std::unique_ptr<Page>> pages_;
    std::vector<bool> wasEmptied_;
    size_t newestPage_ = 0;
};

}  // namespace pcap::player
