#include "replay/player/object_table.hpp"

#include <fmt/format.h>

#include <utility>

#include "replay/player/failure.hpp"
#include "schema/api/enum_names.hpp"

namespace pcap::player {

const Object ObjectTable::kUnknown{};
const Object ObjectTable::kDestroyed{.state = Object::State::Destroyed};

std::string objectName(VkObjectType type, uint64_t id) {
    return fmt::format("{} {}", handleTypeName(type), id);
}

void ObjectTable::add(ObjectId id, const Object& object) {
    if (id == 0) return;
    // The newest page stays while it is empty, as the next id will be in it.
    const size_t earlierPage = std::exchange(newestPage_, id / kIdsInPage);
    if (earlierPage != newestPage_ && earlierPage < pages_.size() && pages_[earlierPage] != nullptr &&
        pages_[earlierPage]->aliveCount == 0) {
        pages_[earlierPage].reset();
        wasEmptied_[earlierPage] = true;
    }
    if (newestPage_ >= pages_.size()) {
        pages_.resize(newestPage_ + 1);
        wasEmptied_.resize(newestPage_ + 1);
    }
    std::unique_ptr<Page>& page = pages_[newestPage_];
    if (page == nullptr) page = std::make_unique<Page>();
    Object& slot = page->objects[id % kIdsInPage];
    if (slot.state != Object::State::Alive) ++page->aliveCount;
    slot = object;
    slot.state = Object::State::Alive;
}

void ObjectTable::remove(ObjectId id) {
    if (find(id).state != Object::State::Alive) return;
    const size_t index = id / kIdsInPage;
    Page& page = *pages_[index];
    page.objects[id % kIdsInPage] = kDestroyed;
    if (--page.aliveCount == 0 && index != newestPage_) {
        pages_[index].reset();
        wasEmptied_[index] = true;
    }
}

std::vector<ObjectId> ObjectTable::aliveIds() const {
    std::vector<ObjectId> ids;
    for (size_t page = 0; page < pages_.size(); ++page) {
        if (pages_[page] == nullptr) continue;
        for (size_t id = page * kIdsInPage; id < (page + 1) * kIdsInPage; ++id) {
            if (find(id).state == Object::State::Alive) ids.push_back(static_cast<ObjectId>(id));
        }
    }
    return ids;
}

void ObjectTable::refuseUse(uint64_t id, VkObjectType type) const {
    if (id == 0) refuse(fmt::format("has a null handle where it needs a {}", handleTypeName(type)));
    const Object& object = find(id);
    const std::string name = objectName(type, id);
    if (object.state == Object::State::Unknown) refuse("uses " + name + ", which the trace never created");
    if (object.state == Object::State::Destroyed) refuse("uses " + name + ", which was destroyed");
    refuse(fmt::format("uses {}, but that is a {}", name, handleTypeName(object.type)));
}

}  // namespace pcap::player
