// The state of a command buffer, and the steps that change it. No state passes between command buffers, so
// it is the same when a draw is recorded as each time that it runs.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "replay/state/generated_commands.hpp"
#include "replay/state/push_state.hpp"
#include "schema/base/range_set.hpp"

namespace pcap::state {

namespace step {

struct Update {
    Push push;
    std::span<const std::byte> values;
};
struct BindPipeline {
    BindPoint point;
    ObjectId id;
    std::shared_ptr<const Pipeline> pipeline;  // null if the trace has no such pipeline
};
struct BindShader {
    VkShaderStageFlagBits stage;
    ObjectId id;
    std::shared_ptr<const Pipeline> shader;  // null also to unbind
};
struct Unset {
    Unsetting cause;
};
struct BindHeap {
    HeapKind kind;
    Range addresses;
};

// It comes before its Draw. What its tokens push is known only to the device, and is undefined afterwards.
struct Generate {
    std::shared_ptr<const CommandsLayout> layout;
};

struct Draw {
    CommandId command;
    uint64_t call;
    BindPoint point;
    // Of generated commands.
    const CommandsLayout* generated = nullptr;
    VkIndirectExecutionSetEXT executionSet = VK_NULL_HANDLE;
};
struct Execute {
    ObjectId secondary;
};
struct BeginLabel {
    std::string text;  // printable
};
struct EndLabel {};

}  // namespace step

using Step = std::variant<step::Update, step::BindPipeline, step::BindShader, step::Unset, step::BindHeap,
                          step::Generate, step::Draw, step::Execute, step::BeginLabel, step::EndLabel>;

struct BoundStage {
    const Stage* stage;
    const Pipeline* pipeline;  // the bound pipeline or shader object; its layout is the one to judge by
};

class CommandState {
public:
    void apply(const Step& step);

    const PushState& pushes() const { return pushes_; }
    // Empty if none is bound.
    Range heap(HeapKind kind) const { return heaps_[static_cast<size_t>(kind)]; }
    // Null with shader objects, or if none is bound.
    const Pipeline* pipeline(BindPoint point) const { return bound(point).pipeline.get(); }
    // The shaders that a draw would run, in order.
    std::span<const BoundStage> stages(BindPoint point) const { return bound(point).stages; }

private:
    struct Bound {
        std::shared_ptr<const Pipeline> pipeline;
        std::vector<std::shared_ptr<const Pipeline>> shaderObjects;
        std::vector<BoundStage> stages;
    };

    const Bound& bound(BindPoint point) const { return bound_[static_cast<size_t>(point)]; }
    void bind(const step::BindPipeline& step);
    void bind(const step::BindShader& step);

    // The commands of descriptor heaps and those of layouts each undo what the others set.
    void chooseModel(bool usesHeaps);

    bool usesHeaps_ = false;
    std::array<Range, kHeapKindCount> heaps_;
    PushState pushes_;
    std::array<Bound, kBindPointCount> bound_;
};

}  // namespace pcap::state
