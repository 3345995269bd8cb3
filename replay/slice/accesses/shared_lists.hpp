// What a draw can reach through a long array of descriptors, or through addresses. A game has a million of
// those and changes a few in each frame, so the cost follows the changes.
#pragma once

#include <set>
#include <tuple>

#include "replay/slice/accesses/list_tree.hpp"
#include "replay/slice/accesses/spaces.hpp"
#include "replay/state/objects.hpp"

namespace pcap::slice {

class SharedLists {
public:
    SharedLists(Timeline& timeline, const state::Objects& objects, Spaces& spaces)
        : timeline_(timeline), objects_(objects), spaces_(spaces) {}

    // After each call that the objects have taken.
    void followChanges();

    void addArray(Accesses& out, const state::DescriptorSet& set, uint32_t binding, bool writes);
    // Adds every buffer that has a device address. A read also covers all acceleration structures.
    void addAddressed(Accesses& out, Effect effect);
    void addStructures(Accesses& out);
    // All that descriptor buffers and heaps can hold.
    void addStoredDescriptors(Accesses& out, bool writes);

    // Changes whenever a list does, unless a descriptor update caused the change.
    uint64_t epoch() const { return epoch_; }

private:
    // A set and a binding. Set 0 has the arrays that are indexed by id or by number.
    using ArrayId = std::pair<ObjectId, uint32_t>;
    static constexpr ArrayId kAddressed{0, 0};
    static constexpr ArrayId kStructures{0, 1};
    static constexpr ArrayId kStored{0, 2};

    // A leaf must be made anew when this object is destroyed.
    struct Watch {
        ObjectId object;
        ArrayId array;
        uint32_t leaf;

        auto operator<=>(const Watch&) const = default;
    };
    struct Trees {
        void touch(Range indices);

        ListTree reading;
        ListTree writing;
        std::vector<Watch> watches;
    };

    void watch(ObjectId object, ArrayId array, uint32_t index);
    void touchUsersOf(ObjectId object);
    void forgetSet(ObjectId set);

    Timeline& timeline_;
    const state::Objects& objects_;
    Spaces& spaces_;
    std::map<ArrayId, Trees> trees_;
    std::set<Watch> watches_;
    size_t sparseMemoryCount_ = 0;
    uint64_t epoch_ = 0;
};

}  // namespace pcap::slice
