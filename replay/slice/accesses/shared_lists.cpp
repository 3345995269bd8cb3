#include "replay/slice/accesses/shared_lists.hpp"

namespace pcap::slice {
namespace {

std::optional<uint32_t> firstIdFrom(const std::set<ObjectId>& ids, ObjectId from) {
    const auto next = ids.lower_bound(from);
    return next != ids.end() ? std::optional(*next) : std::nullopt;
}

}  // namespace

void SharedLists::Trees::touch(Range indices) {
    reading.touch(indices);
    writing.touch(indices);
}

void SharedLists::followChanges() {
    const state::Resources& resources = objects_.resources();
    for (const ObjectId id : resources.changed()) touchUsersOf(id);
    if (std::exchange(sparseMemoryCount_, resources.sparseMemories().size()) != sparseMemoryCount_) {
        for (auto& [id, trees] : trees_) trees.touch(kEverywhere);
        ++epoch_;
    }
    if (trees_.empty()) return;
    if (Trees* stored = findIn(trees_, kStored)) {
        for (const auto& made : objects_.descriptorMemory().book().made())
            stored->touch({made.number, made.number + 1});
    }
    for (const ObjectId set : objects_.descriptorSets().freed()) forgetSet(set);
    for (const state::DescriptorSets::Update& update : objects_.descriptorSets().updates()) {
        if (update.slots.empty()) continue;
        const auto end = trees_.upper_bound({update.set, state::bindingOf(update.slots.end - 1)});
        for (auto array = trees_.lower_bound({update.set, state::bindingOf(update.slots.begin)});
             array != end; ++array) {
            const uint64_t first = state::slotOf(array->first.second, 0);
            const Range slots = update.slots.within({first, first + UINT32_MAX});
            array->second.touch({slots.begin - first, slots.end - first});
        }
    }
}

void SharedLists::touchUsersOf(ObjectId object) {
    const auto touch = [this](ArrayId array, uint64_t index) {
        Trees* trees = findIn(trees_, array);
        if (trees == nullptr) return;
        trees->touch({index, index + 1});
        ++epoch_;
    };
    if (objects_.resources().addressed().contains(object)) touch(kAddressed, object);
    if (objects_.resources().structures().contains(object)) touch(kStructures, object);
    for (auto next = watches_.lower_bound({object}); next != watches_.end() && next->object == object;
         next = watches_.erase(next))
        touch(next->array, uint64_t{next->leaf} * ListTree::kFanOut);
}

void SharedLists::forgetSet(ObjectId set) {
    for (auto array = trees_.lower_bound({set, 0});
         set != 0 && array != trees_.end() && array->first.first == set; array = trees_.erase(array)) {
        for (const Watch& each : array->second.watches) watches_.erase(each);
    }
}

void SharedLists::watch(ObjectId object, ArrayId array, uint32_t index) {
    const Watch added{object, array, index / ListTree::kFanOut};
    if (object != 0 && watches_.insert(added).second && array.first != 0)
        trees_[array].watches.push_back(added);
}

void SharedLists::addArray(Accesses& out, const state::DescriptorSet& set, uint32_t binding, bool writes) {
    const ArrayId id{set.id, binding};
    const auto firstFrom = [&](uint32_t element) -> std::optional<uint32_t> {
        const auto next = set.descriptors.lower_bound(state::slotOf(binding, element));
        if (next == set.descriptors.end() || state::bindingOf(next->first) != binding) return std::nullopt;
        return state::elementOf(next->first);
    };
    const auto addAccesses = [&](uint32_t element, Accesses& leaf) {
        const state::Descriptor& descriptor = set.descriptors.at(state::slotOf(binding, element));
        spaces_.addDescriptor(leaf, descriptor, writes);
        watch(descriptor.resource, id, element);
        if (const state::ImageView* view = objects_.resources().view(descriptor.resource))
            watch(view->image, id, element);
        if (const state::BufferRange* range = objects_.resources().bufferRange(descriptor.resource))
            watch(range->buffer, id, element);
    };
    Trees& trees = trees_[id];
    out.push_back(
        inclusionOf((writes ? trees.writing : trees.reading).root(timeline_, {firstFrom, addAccesses})));
}

void SharedLists::addAddressed(Accesses& out, Effect effect) {
    const auto firstFrom = [&](ObjectId id) { return firstIdFrom(objects_.resources().addressed(), id); };
    const auto addAccesses = [&](ObjectId buffer, Accesses& leaf) {
        spaces_.addBuffer(leaf, effect, buffer);
        watch(buffer, kAddressed, buffer);
    };
    Trees& trees = trees_[kAddressed];
    ListTree& tree = effect == Effect::Read ? trees.reading : trees.writing;
    out.push_back(inclusionOf(tree.root(timeline_, {firstFrom, addAccesses})));
    if (effect == Effect::Read) addStructures(out);
}

void SharedLists::addStoredDescriptors(Accesses& out, bool writes) {
    const state::DescriptorBook& book = objects_.descriptorMemory().book();
    const auto firstFrom = [&](uint32_t number) {
        return std::max(number, 1U) <= book.count() ? std::optional(std::max(number, 1U)) : std::nullopt;
    };
    const auto addAccesses = [&](uint32_t number, Accesses& leaf) {
        const state::StoredDescriptor& descriptor = book[number];
        if (!book.isLive(descriptor)) return;
        spaces_.addDescriptor(leaf, descriptor, writes);
        const state::Buffer* buffer = objects_.resources().bufferAt(descriptor.address, descriptor.size);
        for (const ObjectId object :
             {descriptor.view, descriptor.image.image, buffer != nullptr ? buffer->id : 0})
            watch(object, kStored, number);
    };
    Trees& trees = trees_[kStored];
    out.push_back(
        inclusionOf((writes ? trees.writing : trees.reading).root(timeline_, {firstFrom, addAccesses})));
    addStructures(out);
}

void SharedLists::addStructures(Accesses& out) {
    const auto firstFrom = [&](ObjectId id) { return firstIdFrom(objects_.resources().structures(), id); };
    const auto addAccesses = [&](ObjectId structure, Accesses& leaf) {
        spaces_.addBufferRange(leaf, Effect::Read, structure);
        watch(structure, kStructures, structure);
        if (const state::BufferRange* range = objects_.resources().bufferRange(structure))
            watch(range->buffer, kStructures, structure);
    };
    out.push_back(inclusionOf(trees_[kStructures].reading.root(timeline_, {firstFrom, addAccesses})));
}

}  // namespace pcap::slice
