// Hooks are hand-written handlers for commands. A command with no hook goes to the driver with live handles.
#pragma once

#include <array>
#include <deque>
#include <vector>

#include "schema/api/call.hpp"

namespace pcap::player {

struct Hook {
    void* owner = nullptr;
    void (*function)(void* owner, const void* traced, void* live) = nullptr;

    explicit operator bool() const { return function != nullptr; }
    void operator()(const void* traced, void* live) const { function(owner, traced, live); }
};

struct CommandHooks {
    std::vector<Hook> before;
    Hook instead;
    std::vector<Hook> after;
    std::vector<Hook> notes;
};

// Picks the commands whose row in schema/meanings.txt has one of these operands.
template <OperandType... Types>
bool withOperand(const CommandInfo& command) {
    return command.hasOperand(Types...);
}

// A hook is a method that takes `(const args::NAME& traced, args::NAME& live)`, or only the first. `traced`
// has the trace's ids and what capture saw; `live` has handles that were checked, and goes to the driver.
//   hooks.before<&Sync::submit, &Sync::submit2>(this);
class Hooks {
public:
    template <auto... Methods>
    void before(auto* owner) {
        (entryOf<Methods>().before.push_back(bind<Methods>(owner)), ...);
    }

    // One method, which takes the traced Call, around all the commands that `wants` picks.
    template <auto Method>
    void beforeEach(bool (*wants)(const CommandInfo&), auto* owner) {
        attachToEach<Method>(&CommandHooks::before, wants, owner);
    }
    template <auto Method>
    void afterEach(bool (*wants)(const CommandInfo&), auto* owner) {
        attachToEach<Method>(&CommandHooks::after, wants, owner);
    }

    // Stands in for the driver. The handles that it leaves in live's outputs are taken as created.
    template <auto... Methods>
    void instead(auto* owner) {
        ((entryOf<Methods>().instead = bind<Methods>(owner)), ...);
    }

    // The call's new objects exist by now, and those that it destroyed are still in the table.
    template <auto... Methods>
    void after(auto* owner) {
        (entryOf<Methods>().after.push_back(bind<Methods>(owner)), ...);
    }

    // Sees the traced call alone, with ids that nobody has checked. The call is not played.
    template <auto... Methods>
    void note(auto* owner) {
        (entryOf<Methods>().notes.push_back(bind<Methods>(owner)), ...);
    }

    const CommandHooks& operator[](CommandId id) const { return commands_[static_cast<size_t>(id)]; }

private:
    struct Listener {
        void* owner;
        CommandId command;
    };

    // The method may take the live call as well, whose arguments are its to change.
    template <auto Method, class Owner>
    void attachToEach(std::vector<Hook> CommandHooks::*when, bool (*wants)(const CommandInfo&),
                      Owner* owner) {
        const auto pass = [](void* self, const void* traced, [[maybe_unused]] void* live) {
            const Listener& listener = *static_cast<const Listener*>(self);
            Owner& topic = *static_cast<Owner*>(listener.owner);
            if constexpr (std::is_invocable_v<decltype(Method), Owner&, const Call&>) {
                (topic.*Method)(Call{listener.command, traced});
            } else {
                (topic.*Method)(Call{listener.command, traced}, Call{listener.command, live});
            }
        };
        for (const CommandInfo& command : allCommands()) {
            if (!wants(command)) continue;
            listeners_.push_back({owner, idOf(command)});
            (commands_[static_cast<size_t>(idOf(command))].*when).push_back({&listeners_.back(), pass});
        }
    }

    template <class Owner, class Arguments, class... Live>
    static Arguments argumentsOf(void (Owner::*)(const Arguments&, Live&...));

    template <auto Method>
    CommandHooks& entryOf() {
        return commands_[static_cast<size_t>(decltype(argumentsOf(Method))::kId)];
    }

    template <auto Method, class Owner>
    static Hook bind(Owner* owner) {
        using Arguments = decltype(argumentsOf(Method));
        return {owner, [](void* self, const void* traced, [[maybe_unused]] void* live) {
                    Owner& topic = *static_cast<Owner*>(self);
                    const Arguments& call = *static_cast<const Arguments*>(traced);
                    if constexpr (std::is_invocable_v<decltype(Method), Owner&, const Arguments&>) {
                        (topic.*Method)(call);
                    } else {
                        (topic.*Method)(call, *static_cast<Arguments*>(live));
                    }
                }};
    }

    std::array<CommandHooks, kCommandCount> commands_;
    std::deque<Listener> listeners_;  // hooks point into it
};

}  // namespace pcap::player
