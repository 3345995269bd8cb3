// Executed draws, numbered in submission order, each with the state that it sees.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <unordered_map>

#include "replay/state/step_reader.hpp"
#include "schema/base/number_set.hpp"

namespace pcap::state {

struct ExecutedDraw {
    uint64_t number;
    CommandId command;
    uint64_t call;        // that recorded it, among all records of the stream
    uint64_t submitCall;  // likewise, the one that runs it
    uint64_t submit;      // the submits before that one
    uint64_t presents;    // and the presents
    ObjectId commandBuffer;
    ObjectId primary;  // the one that was submitted
    BindPoint bindPoint;
    const CommandState& state;
    std::span<const std::string> labels;     // outermost first
    const Objects& objects;                  // at the submit
    const CommandsLayout* generated;         // null unless the device generates its commands
    VkIndirectExecutionSetEXT executionSet;  // from which they may bind other shaders

    uint64_t frame(bool tracePresents) const { return tracePresents ? presents : submit; }
    const Pipeline* pipeline() const { return state.pipeline(bindPoint); }
    std::span<const BoundStage> stages() const { return state.stages(bindPoint); }
};

// Whether frames end at presents, not at submits. It reads up to the first present.
bool tracePresents(const std::filesystem::path& trace);

// It keeps the steps of each command buffer until that is reset or freed.
class DrawWalker final : public StepReader {
public:
    using Visitor = std::function<void(const ExecutedDraw&)>;

    explicit DrawWalker(Visitor visitor, NumberSet wanted = NumberSet::all());

    // Executed so far, wanted or not.
    uint64_t draws() const { return draws_; }

private:
    struct Labels {
        std::vector<std::string> ofQueue;
        std::vector<std::string> ofCommands;
    };

    void onOtherCall(const Call& call) override;
    void submit(const Call& call);
    void execute(const Recording& recording, ObjectId primary, Labels& labels);

    Visitor visitor_;
    NumberSet wanted_;
    std::unordered_map<ObjectId, Labels> queueLabels_;
    uint64_t draws_ = 0;
    uint64_t submits_ = 0;
    uint64_t presents_ = 0;
};

}  // namespace pcap::state
