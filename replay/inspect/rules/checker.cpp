#include "replay/inspect/rules/checker.hpp"

#include <algorithm>

#include "replay/inspect/rules/rules.hpp"
#include "replay/state/step_reader.hpp"
#include "schema/api/counters/trace_counter.hpp"

namespace pcap::inspect {

// Draws are judged as they are recorded, so that no command needs to be kept until it is submitted.
class Checker::Pass final : public state::StepReader {
public:
    explicit Pass(const CheckOptions& options)
        : StepReader({}, {.descriptorMemory = true}), options_(options) {}

    CheckResult takeResult() {
        for (const auto& [id, recording] : recordings_) recording.findings.drop(log_);
        recordings_.clear();
        result_.findings = log_.take();
        return std::move(result_);
    }

private:
    struct RecordedFindings {
        std::unique_ptr<state::CommandState> state;  // until it ends
        DrawFindings findings;
    };

    RuleContext context() { return {options_, objects(), log_, callNumber()}; }

    void onStep(ObjectId commandBuffer, const state::Step& step) override {
        RecordedFindings& recording = recordings_[commandBuffer];
        if (!recording.state) recording.state = std::make_unique<state::CommandState>();
        recording.state->apply(step);
        if (const auto* update = std::get_if<state::step::Update>(&step)) {
            ++result_.pushes;
            if (!update->push.layout) ++result_.unchecked.pushes;
            checkPush(update->push, context());
        } else if (const auto* draw = std::get_if<state::step::Draw>(&step)) {
            checkDraw(*draw, *recording.state, objects(), recording.findings);
            recording.findings.nextDraw();
        } else if (const auto* execute = std::get_if<state::step::Execute>(&step)) {
            const auto found = recordings_.find(execute->secondary);
            if (found != recordings_.end() && !found->second.state)
                recording.findings.execute(found->second.findings);
        }
    }

    void onEnd(ObjectId commandBuffer) override {
        if (const auto found = recordings_.find(commandBuffer); found != recordings_.end())
            found->second.state.reset();
    }

    void onDrop(ObjectId commandBuffer) override {
        if (const auto dropped = recordings_.extract(commandBuffer)) dropped.mapped().findings.drop(log_);
    }

    void onOtherCall(const Call& call) override {
        const state::Created& created = objects().created();
        for (const std::shared_ptr<const state::Layout>& layout : created.layouts) {
            checkLayout(layout, context());
            if (!layout->ofShaderObject) ++result_.layouts;
        }
        for (const std::shared_ptr<const state::Pipeline>& pipeline : created.pipelines) {
            checkPipeline(pipeline, context());
            for (const std::shared_ptr<const state::Stage>& stage : pipeline->stages) {
                if (stage->owner != pipeline->id) continue;
                ++result_.shaders;
                if (!stage->reflection().isComplete()) ++result_.unchecked.shaders;
            }
        }
        if (const auto* made = call.as<args::vkCreateIndirectCommandsLayoutEXT>()) {
            if (const auto generated = objects().generatedCommands().layout(*made->pIndirectCommandsLayout))
                checkTokens(*generated, context());
        }
        result_.pipelines += created.pipelines.size();
        for (VkCommandBuffer handle : submittedCommandBuffers(call)) {
            const auto found = recordings_.find(objectId(handle));
            if (found == recordings_.end()) continue;
            found->second.findings.submit(result_.draws, objects(), log_);
            result_.draws += found->second.findings.draws();
            result_.unchecked.draws += found->second.findings.uncheckedDraws();
        }
    }

    const CheckOptions options_;
    FindingLog log_;
    std::unordered_map<ObjectId, RecordedFindings> recordings_;
    CheckResult result_;
};

size_t CheckResult::count(Severity severity) const {
    return static_cast<size_t>(std::ranges::count(findings, severity, &Finding::severity));
}

Checker::Checker(const CheckOptions& options) : pass_(std::make_unique<Pass>(options)) {}

Checker::~Checker() = default;

void Checker::consume(const Call& call) {
    pass_->consume(call);
}

void Checker::finish() {
    result_ = pass_->takeResult();
}

}  // namespace pcap::inspect
