#pragma once

#include <unordered_map>

#include "replay/player/object_table.hpp"

namespace pcap::player {

// Something for each live object of some kind. It forgets the dead by itself, however they ended.
template <class Value>
class IdMap {
public:
    explicit IdMap(const ObjectTable& objects) : objects_(objects) {}

    // The object must be in the table by now.
    template <class Handle>
    Value& operator[](Handle handle) {
        if (values_.size() >= sweepAt_) {
            std::erase_if(values_, [&](const auto& entry) {
                return objects_.find(entry.first).state != Object::State::Alive;
            });
            sweepAt_ = 2 * values_.size() + kFirstSweep;
        }
        return values_[objectId(handle)];
    }

    // For a handle that was checked, and is of a kind that always gets an entry.
    template <class Handle>
    const Value& at(Handle handle) const {
        return values_.at(objectId(handle));
    }

    template <class Handle>
    Value* find(Handle handle) {
        const auto found = values_.find(objectId(handle));
        return found != values_.end() ? &found->second : nullptr;
    }

private:
    static constexpr size_t kFirstSweep = 256;

    const ObjectTable& objects_;
    std::unordered_map<ObjectId, Value> values_;
    size_t sweepAt_ = kFirstSweep;
};

}  // namespace pcap::player
