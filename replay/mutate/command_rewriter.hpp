// Recording a command buffer again, with changes.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "replay/mutate/scope.hpp"
#include "replay/state/recordings.hpp"
#include "schema/api/commands/meanings.hpp"

namespace pcap::mutate {

using Update = state::step::Update;

using state::Recording;

// Goes through a recording's commands.
class Walk {
public:
    // `draws` says for each of the recording's own draws whether @draw and @frame take it; null takes all.
    Walk(const Recording& recording, const Scope& scope, const std::vector<bool>* draws)
        : recording_(recording), scope_(scope), draws_(draws) {}

    // A walk from the start, for a look ahead.
    Walk rewound() const { return {recording_, scope_, draws_}; }

    // Moves to the first or next command. False at the end.
    bool advance();

    const Recording& recording() const { return recording_; }
    const Call& call() const { return command().call; }
    // As the program left it before this command.
    const state::CommandState& state() const { return state_; }

    // Null if this is no push.
    const Update* update() const { return find<Update>(); }
    bool unsetsPushes() const { return find<state::step::Unset>() != nullptr; }
    bool isDraw() const { return call().info().isDraw; }

    // These are for a draw.
    BindPoint bindPoint() const { return bindPointOf(call()); }
    // Null unless the device generates its commands.
    const state::CommandsLayout* generated() const {
        const auto* step = find<state::step::Generate>();
        return step != nullptr ? step->layout.get() : nullptr;
    }
    // The device may bind other shaders than stages().
    bool hasExecutionSet() const { return find<state::step::Draw>()->executionSet != VK_NULL_HANDLE; }
    std::span<const state::BoundStage> stages() const { return state_.stages(bindPoint()); }
    const state::Layout* layout() const;
    bool isCounted() const { return draws_ == nullptr || (*draws_)[drawsBefore_]; }
    bool isInScope() const;

private:
    const Recording::Command& command() const { return recording_.commands[next_ - 1]; }

    template <class Step>
    const Step* find() const {
        for (const state::Step& step : recording_.stepsOf(command())) {
            if (const auto* found = std::get_if<Step>(&step)) return found;
        }
        return nullptr;
    }

    const Recording& recording_;
    const Scope& scope_;
    const std::vector<bool>* draws_;
    state::CommandState state_;
    size_t next_ = 0;
    size_t drawsBefore_ = 0;
    bool ended_ = false;
};

// A walk that records into a command buffer: the recording's own, or a copy.
class CommandRewriter : public Walk {
public:
    struct Target {
        CallSink& sink;
        VkCommandBuffer commandBuffer;
        // What it executes in place of the recording's secondaries, in order. Empty to keep them.
        std::span<const VkCommandBuffer> secondaries;
        // Gives a live layout with the same ranges.
        std::function<VkPipelineLayout(const state::Layout&)> liveLayout;
    };

    CommandRewriter(const Walk& walk, Target target) : Walk(walk), target_(std::move(target)) {}

    VkCommandBuffer commandBuffer() const { return target_.commandBuffer; }

    // Records the current command as it is.
    void keep();
    void keepRest();
    // Records any command, whichever command buffer it names.
    void record(const Call& call);
    void push(const state::Layout& layout, VkShaderStageFlags stages, uint32_t offset,
              std::span<const std::byte> values);
    VkPipelineLayout liveLayout(const state::Layout& layout) const { return target_.liveLayout(layout); }
    // Records the current command, a push, in its own spelling but with other contents.
    void pushInstead(VkShaderStageFlags stages, uint32_t offset, std::span<const std::byte> values);

    // The mutation applies to something in this recording.
    void markMatched() { matched_ = true; }
    bool matched() const { return matched_; }

private:
    Target target_;
    Arena scratch_;
    bool matched_ = false;
};

// The values that an update gives to some of its bytes.
inline std::span<const std::byte> valuesAt(const Update& update, ByteRange bytes) {
    return update.values.subspan(bytes.begin - update.push.offset, bytes.size());
}

}  // namespace pcap::mutate
