#include "replay/edit/state_log.hpp"

#include <utility>
#include "schema/api/commands/meanings.hpp"

namespace pcap::edit {

StateKey stateKeyOf(const Call& command) {
    StateKey key{static_cast<uint64_t>(command.id)};
    const auto add = [&](auto... parts) { (key.push_back(static_cast<uint64_t>(parts)), ...); };
    forEachStateChange(command, [&](const auto& change) { change.describeSlots(add); });
    return key;
}

void StateLog::add(const Call& command) {
    commands_.erase(std::exchange(places_[stateKeyOf(command)], ++count_));
    commands_.emplace(count_, command);
}

}  // namespace pcap::edit
