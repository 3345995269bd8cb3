#include "replay/player/addresses/address_book.hpp"

#include <fmt/format.h>

#include "replay/player/failure.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::player {

void AddressBook::addObject(ObjectId object, uint64_t traced, uint64_t live, uint64_t size) {
    if (traced == 0) return;
    if (size != 0) tracedBuffers_.add(object, traced, size);
    traced_.add(object, traced, size);
    live_.add(object, live, size);
    anyHasMoved_ |= traced != live;
}

void AddressBook::addGroup(ObjectId pipeline, uint32_t group, const GroupHandle& traced,
                           const GroupHandle& live) {
    groups_[{pipeline, group}] = {traced, live};
    anyHasMoved_ |= traced != live;
}

void AddressBook::remove(ObjectId object) {
    tracedBuffers_.remove(object);
    traced_.remove(object);
    live_.remove(object);
    groups_.erase(groups_.lower_bound({object, 0}), groups_.upper_bound({object, UINT64_MAX}));
}

uint64_t AddressBook::inBuffer(uint64_t traced) const {
    const std::optional<AddressMap::Hit> hit = tracedBuffers_.find(traced);
    if (!hit)
        unsupported(fmt::format(
            "has the address {:#x}, which points into no buffer, so pcap cannot translate it", traced));
    return liveAddress({Referent::Kind::Address, hit->object, hit->offset});
}

uint64_t AddressBook::liveAddress(const Referent& referent) const {
    const std::optional<uint64_t> start = live_.addressOf(referent.object);
    if (!start)
        unsupported(fmt::format("passes on the address of object {} before the program has asked for it",
                                referent.object));
    return *start + referent.offset;
}

const AddressBook::Group& AddressBook::groupOf(const Referent& referent) const {
    const auto found = groups_.find({referent.object, referent.offset});
    if (found == groups_.end())
        unsupported(fmt::format("passes on a handle of VkPipeline {} before the program has asked for it",
                                referent.object));
    return found->second;
}

uint32_t AddressBook::liveWord(const PlannedWord& word) const {
    if (word.referent.kind == Referent::Kind::Number) return word.traced;
    if (word.referent.kind == Referent::Kind::Group)
        return load<uint32_t>(&groupOf(word.referent).live.at(size_t{word.index} * kWordBytes));
    return static_cast<uint32_t>(liveAddress(word.referent) >> 32 * word.index);
}

void AddressBook::noteInMemory(const Referent& referent) {
    if (referent.kind == Referent::Kind::Address) {
        const uint64_t live = liveAddress(referent);
        addressesInMemory_[live] = *traced_.addressOf(referent.object) + referent.offset;
    } else if (const Group& group = groupOf(referent);
               group.live != group.traced && group.live != GroupHandle{}) {
        groupsInMemory_[group.live] = group.traced;
    }
}

std::optional<uint64_t> AddressBook::tracedAddress(uint64_t live) const {
    if (const auto hit = allAreInMemory_ ? live_.find(live) : std::nullopt)
        return *traced_.addressOf(hit->object) + hit->offset;
    const auto found = addressesInMemory_.find(live);
    if (found == addressesInMemory_.end()) return std::nullopt;
    return found->second;
}

std::span<const std::byte> AddressBook::translateBack(std::span<const std::byte> bytes) {
    if (addressesInMemory_.empty() && groupsInMemory_.empty() && !allAreInMemory_) return bytes;
    translated_.assign(bytes.begin(), bytes.end());
    for (size_t at = 0; at + sizeof(uint64_t) <= bytes.size(); at += kWordBytes) {
        const bool mayBeGroup = !groupsInMemory_.empty() && at + kGroupHandleBytes <= bytes.size();
        const auto group =
            mayBeGroup ? groupsInMemory_.find(load<GroupHandle>(&bytes[at])) : groupsInMemory_.end();
        if (group != groupsInMemory_.end()) {
            store(&translated_[at], group->second);
            at += kGroupHandleBytes - kWordBytes;
        } else if (const std::optional<uint64_t> address = tracedAddress(load<uint64_t>(&bytes[at]))) {
            store(&translated_[at], *address);
            at += kWordBytes;
        }
    }
    return translated_;
}

}  // namespace pcap::player
