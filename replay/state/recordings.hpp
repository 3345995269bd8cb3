// What each command buffer holds, until it is begun again, reset or freed.
#pragma once

#include <memory>
#include <unordered_map>
#include <vector>

#include "replay/state/command_state.hpp"
#include "schema/api/counters/pool_members.hpp"
#include "schema/base/arena.hpp"
#include "schema/model/queue_order.hpp"

namespace pcap::state {

struct CommandBuffer {
    ObjectId id = 0;
    VkDevice device{};
    VkCommandPool pool{};
    VkCommandBufferLevel level{};
};

struct Recording {
    struct Command {
        Call call;
        uint64_t number;  // among all records of the stream
        uint32_t firstStep = 0;
        uint32_t stepCount = 0;
    };

    // Visits each command as it runs, with the recording that holds it. A vkCmdExecuteCommands comes after
    // the commands of its secondaries, and `enter` is told of each of those.
    template <class Visit, class Enter>
    void run(const Visit& visit, const Enter& enter) const {
        auto next = secondaries.begin();
        for (const Command& command : commands) {
            for (const auto end = next + secondariesOf(command.call); next != end; ++next) {
                if (*next == nullptr) continue;
                enter(**next);
                (*next)->run(visit, enter);
            }
            visit(*this, command);
        }
    }

    static uint32_t secondariesOf(const Call& command);
    std::span<const Step> stepsOf(const Command& command) const {
        return std::span(steps).subspan(command.firstStep, command.stepCount);
    }
    const step::Update& updateAt(uint32_t step) const { return std::get<step::Update>(steps[step]); }
    // For a push of its own, by Push::number.
    size_t indexOfPush(uint64_t number) const;
    const step::Update& update(uint64_t number) const { return updateAt(pushSteps[indexOfPush(number)]); }
    // Leaves what its primaries and its submissions need: the counts, and the events.
    void dropCommands();

    CommandBuffer commandBuffer;
    uint64_t begunAt = 0;
    bool isEnded = false;

    // These are filled if calls are kept.
    Call begin;
    std::vector<Command> commands;
    // `steps` is filled if steps are kept, and `pushSteps` if calls are kept too.
    std::vector<Step> steps;
    std::vector<uint32_t> pushSteps;
    Arena arena;

    // One for each that its vkCmdExecuteCommands name, in order; null if that is not fit to be executed.
    std::vector<std::shared_ptr<const Recording>> secondaries;
    // These include what its secondaries contribute.
    std::vector<QueueOrder::Step> events;  // if those are kept
    uint64_t length = 0;
    uint64_t draws = 0;
    unsigned depth = 0;
    bool splitsPass = false;  // it suspends or resumes one
    bool hasLabels = false;
};

class Recordings {
public:
    struct Keep {
        bool calls;
        bool events;
    };

    explicit Recordings(Keep keep) : keep_(keep) {}

    // A client that needs only the events can leave out every other call.
    static bool bearsOnEvents(const CommandInfo& command);

    // Returns the recording that the call begins, or that takes it as a command; else null.
    Recording* consume(const Call& call, uint64_t number);

    // Null if it holds none.
    std::shared_ptr<Recording> of(ObjectId commandBuffer) const;
    size_t heldSteps() const;
    // For a recording that is known to run no more.
    void forget(ObjectId commandBuffer) { drop(commandBuffer); }

    // The command buffers that the latest call began anew, reset or freed, and those of them that it freed.
    std::span<const ObjectId> dropped() const { return dropped_; }
    std::span<const ObjectId> freed() const { return freed_; }

private:
    struct Entry {
        CommandBuffer commandBuffer;
        std::shared_ptr<Recording> recording;
    };

    Recording* record(const Call& command, uint64_t number);
    void addSecondary(Recording& recording, ObjectId commandBuffer) const;
    Recording* followLifetimes(const Call& call, uint64_t number);
    void drop(ObjectId commandBuffer);

    Keep keep_;
    std::unordered_map<ObjectId, Entry> entries_;
    PoolMembers pools_;
    Recording* latest_ = nullptr;  // commands come in long runs for one
    std::vector<ObjectId> dropped_;
    std::vector<ObjectId> freed_;
};

}  // namespace pcap::state
