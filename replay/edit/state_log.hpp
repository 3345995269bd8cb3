// The commands that bring another command buffer into the state that one has reached.
#pragma once

#include <map>
#include <vector>

#include "schema/api/call.hpp"

namespace pcap::edit {

using StateKey = std::vector<uint64_t>;

// For a command that setsState(). Of two with the same key, the later sets all that the earlier did.
StateKey stateKeyOf(const Call& command);

class StateLog {
public:
    // The command must outlive the log.
    void add(const Call& command);

    // In their order, without those that a later one has replaced.
    template <class Visit>
    void forEach(const Visit& visit) const {
        for (const auto& [place, command] : commands_) visit(command);
    }

private:
    std::map<StateKey, uint64_t> places_;
    std::map<uint64_t, Call> commands_;  // by place
    uint64_t count_ = 0;
};

}  // namespace pcap::edit
