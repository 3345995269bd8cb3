#include "replay/state/command_state.hpp"

#include <algorithm>
#include <utility>

namespace pcap::state {

void CommandState::apply(const Step& step) {
    if (const auto* update = std::get_if<step::Update>(&step)) {
        chooseModel(update->push.form == PushForm::Data);
        pushes_.push(update->push, update->values);
    } else if (const auto* pipeline = std::get_if<step::BindPipeline>(&step)) {
        bind(*pipeline);
    } else if (const auto* shader = std::get_if<step::BindShader>(&step)) {
        bind(*shader);
    } else if (const auto* unset = std::get_if<step::Unset>(&step)) {
        if (unset->cause == Unsetting::OtherBindingModel) chooseModel(false);
        pushes_.unsetAll(unset->cause);
    } else if (const auto* heap = std::get_if<step::BindHeap>(&step)) {
        chooseModel(true);
        heaps_[static_cast<size_t>(heap->kind)] = heap->addresses;
    } else if (const auto* generate = std::get_if<step::Generate>(&step)) {
        for (const CommandsLayout::Token& token : generate->layout->tokens) pushes_.unset(token.pushes);
    }
}

void CommandState::chooseModel(bool usesHeaps) {
    if (std::exchange(usesHeaps_, usesHeaps) == usesHeaps) return;
    heaps_ = {};
    if (pushes_.stages() != 0) pushes_.unsetAll(Unsetting::OtherBindingModel);
}

void CommandState::bind(const step::BindPipeline& step) {
    Bound& bound = bound_[static_cast<size_t>(step.point)];
    bound.pipeline = step.pipeline;
    bound.shaderObjects.clear();
    bound.stages.clear();
    if (!step.pipeline) return;
    for (const std::shared_ptr<const Stage>& stage : step.pipeline->stages) {
        bound.stages.push_back({stage.get(), step.pipeline.get()});
    }
}

void CommandState::bind(const step::BindShader& step) {
    Bound& bound = bound_[static_cast<size_t>(bindPointOf(step.stage))];
    const auto stageOf = [](const std::shared_ptr<const Pipeline>& shader) {
        return shader->stages.front()->stage;
    };
    bound.pipeline.reset();
    std::erase_if(bound.shaderObjects, [&](const auto& shader) { return stageOf(shader) == step.stage; });
    if (step.shader && step.shader->isShaderObject && stageOf(step.shader) == step.stage) {
        const auto later = std::ranges::find_if(bound.shaderObjects, [&](const auto& shader) {
            return shader::runningOrder(stageOf(shader)) > shader::runningOrder(step.stage);
        });
        bound.shaderObjects.insert(later, step.shader);
    }
    bound.stages.clear();
    for (const std::shared_ptr<const Pipeline>& shader : bound.shaderObjects) {
        bound.stages.push_back({shader->stages.front().get(), shader.get()});
    }
}

}  // namespace pcap::state
