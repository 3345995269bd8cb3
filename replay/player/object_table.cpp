#include "replay/player/object_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "replay/player/failure.hpp"
#include "schema/api/enum_names.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::player {

const Object ObjectTable::kUnknown{};
const Object ObjectTable::kDestroyed{.state = Object::State::Destroyed};

std::string objectName(VkObjectType type, uint64_t id) {
    return fmt::format("{} {}", handleTypeName(type), id);
}

const Object& ObjectTable::findAnew(uint64_t id) const {
    const uint64_t number = id / kIdsInPage;
    const Page* page = findIn(pages_, number);
    if (page == nullptr) return emptied_.overlaps({number, number + 1}) ? kDestroyed : kUnknown;
    recent_[number % recent_.size()] = {number, page};
    return page->objects[id % kIdsInPage];
}

void ObjectTable::dropIfEmpty(uint64_t number) {
    const auto page = pages_.find(number);
    if (page == pages_.end() || page->second.aliveCount != 0) return;
    pages_.erase(page);
    recent_[number % recent_.size()] = {};
    emptied_.add({number, number + 1});
}

void ObjectTable::add(ObjectId id, const Object& object) {
    if (id == 0) return;
    // The newest page stays while it is empty, as the next id will be in it.
    if (const uint64_t earlier = std::exchange(newestPage_, id / kIdsInPage); earlier != newestPage_)
        dropIfEmpty(earlier);
    const auto [page, isNew] = pages_.try_emplace(newestPage_);
    if (isNew && emptied_.overlaps({newestPage_, newestPage_ + 1})) page->second.objects.fill(kDestroyed);
    Object& slot = page->second.objects[id % kIdsInPage];
    if (slot.state != Object::State::Alive) ++page->second.aliveCount;
    slot = object;
    slot.state = Object::State::Alive;
}

void ObjectTable::remove(ObjectId id) {
    if (find(id).state != Object::State::Alive) return;
    const uint64_t number = id / kIdsInPage;
    Page& page = pages_.at(number);
    page.objects[id % kIdsInPage] = kDestroyed;
    if (--page.aliveCount == 0 && number != newestPage_) dropIfEmpty(number);
}

std::vector<ObjectId> ObjectTable::aliveIds() const {
    std::vector<ObjectId> ids;
    for (const auto& [number, page] : pages_) {
        for (size_t index = 0; index < kIdsInPage; ++index) {
            if (page.objects[index].state == Object::State::Alive)
                ids.push_back(static_cast<ObjectId>(number * kIdsInPage + index));
        }
    }
    std::ranges::sort(ids);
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
