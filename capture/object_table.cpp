#include "capture/object_table.hpp"
#include "schema/base/lookup.hpp"

#include <thread>

namespace pcap::capture {
namespace {

constexpr size_t kFirstSize = 256;
constexpr auto kAcquire = std::memory_order_acquire;
constexpr auto kRelease = std::memory_order_release;

}  // namespace

class ObjectTable::Change {
public:
    explicit Change(std::atomic<uint64_t>& version) : version_(version) { ++version_; }
    Change(const Change&) = delete;
    Change& operator=(const Change&) = delete;
    ~Change() { ++version_; }

private:
    std::atomic<uint64_t>& version_;
};

void ObjectTable::Slot::assign(const Slot& other) {
    type.store(other.type, kRelease);
    id.store(other.id, kRelease);
    state.store(other.state, kRelease);
    parent = other.parent;
    handle.store(other.handle, kRelease);
}

size_t ObjectTable::Slots::home(uint64_t handle) const {
    constexpr uint64_t kGoldenRatio = 0x9E37'79B9'7F4A'7C15;
    return ((handle ^ handle >> 32U) * kGoldenRatio >> 32U) & (all.size() - 1);
}

size_t ObjectTable::Slots::place(VkObjectType type, uint64_t handle) const {
    for (size_t index = home(handle);; index = next(index)) {
        const uint64_t held = all[index].handle.load(kAcquire);
        if (held == 0 || (held == handle && all[index].type.load(kAcquire) == static_cast<uint32_t>(type))) {
            return index;
        }
    }
}

ObjectTable::ObjectTable() {
    slots_ = generations_.emplace_back(std::make_unique<Slots>(Slots{std::vector<Slot>(kFirstSize)})).get();
}

ObjectTable::Object ObjectTable::find(VkObjectType type, uint64_t handle) const noexcept {
    for (;; std::this_thread::yield()) {
        const uint64_t version = version_.load(kAcquire);
        const Slots& slots = *slots_.load(kAcquire);
        const Slot& slot = slots.all[slots.place(type, handle)];
        const Object object = slot.handle.load(kAcquire) == 0
                                  ? Object{}
                                  : Object{slot.id.load(kAcquire), slot.state.load(kAcquire)};
        if (version % 2 == 0 && version == version_.load(kAcquire)) return object;
    }
}

void ObjectTable::add(VkObjectType type, uint64_t handle, Object object, ObjectId parent) {
    const std::scoped_lock lock(mutex_);
    if (2 * (count_ + 1) > slots_.load()->all.size()) grow();
    Slots& slots = *slots_;
    Slot& slot = slots.all[slots.place(type, handle)];
    if (slot.handle != 0) {
        twins_[slot.id].push_back(object.id);
        return;
    }
    if (keepsHandles_ && type != VK_OBJECT_TYPE_DESCRIPTOR_SET) handles_[object.id] = handle;
    if (parent != 0) {
        children_[parent].type = type;
        children_[parent].handles.insert(handle);
    }
    const Change change(version_);
    slot.assign({handle, static_cast<uint32_t>(type), object.id, object.state, parent});
    ++count_;
}

ObjectTable::Object ObjectTable::remove(VkObjectType type, uint64_t handle) {
    const std::scoped_lock lock(mutex_);
    const Slots& slots = *slots_;
    const Slot& slot = slots.all[slots.place(type, handle)];
    if (slot.handle == 0) return {};
    if (const auto twins = twins_.find(slot.id); twins != twins_.end()) {
        const ObjectId twin = twins->second.back();
        twins->second.pop_back();
        if (twins->second.empty()) twins_.erase(twins);
        return {twin};
    }
    if (const auto siblings = children_.find(slot.parent); siblings != children_.end()) {
        siblings->second.handles.erase(handle);
    }
    return erase(type, handle);
}

std::vector<ObjectTable::Object> ObjectTable::removeChildren(ObjectId parent) {
    const std::scoped_lock lock(mutex_);
    std::vector<Object> removed;
    if (const auto children = children_.extract(parent)) {
        for (const uint64_t handle : children.mapped().handles) {
            removed.push_back(erase(children.mapped().type, handle));
            twins_.erase(removed.back().id);
        }
    }
    return removed;
}

std::vector<ObjectId> ObjectTable::parents() {
    const std::scoped_lock lock(mutex_);
    std::vector<ObjectId> ids;
    for (const auto& [parent, children] : children_) ids.push_back(parent);
    return ids;
}

bool ObjectTable::hasTwins(ObjectId id) {
    const std::scoped_lock lock(mutex_);
    return twins_.contains(id);
}

uint64_t ObjectTable::handleOf(ObjectId id) {
    const std::scoped_lock lock(mutex_);
    return valueIn(handles_, id);
}

void ObjectTable::grow() {
    const Slots& old = *slots_;
    Slots& grown =
        *generations_.emplace_back(std::make_unique<Slots>(Slots{std::vector<Slot>(2 * old.all.size())}));
    for (const Slot& slot : old.all) {
        if (slot.handle == 0) continue;
        grown.all[grown.place(static_cast<VkObjectType>(slot.type.load()), slot.handle)].assign(slot);
    }
    slots_ = &grown;
}

// Moves later slots back into the gap, so that no search ends at it too soon.
ObjectTable::Object ObjectTable::erase(VkObjectType type, uint64_t handle) {
    Slots& slots = *slots_;
    size_t gap = slots.place(type, handle);
    const Object object{slots.all[gap].id, slots.all[gap].state};
    handles_.erase(object.id);
    const size_t mask = slots.all.size() - 1;
    const Change change(version_);
    for (size_t index = slots.next(gap); slots.all[index].handle != 0; index = slots.next(index)) {
        const size_t fromHome = (index - slots.home(slots.all[index].handle)) & mask;
        if (fromHome < ((index - gap) & mask)) continue;
        slots.all[gap].assign(slots.all[index]);
        gap = index;
    }
    slots.all[gap].handle.store(0, kRelease);
    --count_;
    return object;
}

}  // namespace pcap::capture
