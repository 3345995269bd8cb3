#include "replay/mutate/stage_filter.hpp"
#include "schema/api/call_walk.hpp"

#include <algorithm>

namespace pcap::mutate {

void StageFilter::Outcome::add(const Outcome& other) {
    changed = changed || other.changed;
    if (failure.empty()) failure = other.failure;
}

void StageFilter::forward(const Call& call) {
    if (edit::PipelineCreation::isOne(call)) return create(call);

    const auto destroyTwin = [&](auto destroy, auto handleMember) {
        const auto twin = twins_.extract(objectId(destroy.*handleMember));
        if (twin.empty()) return;
        destroy.*handleMember = handleFrom<std::decay_t<decltype(destroy.*handleMember)>>(twin.mapped().id);
        next().consume(callOf(destroy));
        ids().forget(twin.mapped().id);
    };
    if (const auto* pipeline = call.as<args::vkDestroyPipeline>()) {
        destroyTwin(*pipeline, &args::vkDestroyPipeline::pipeline);
    } else if (const auto* shader = call.as<args::vkDestroyShaderEXT>()) {
        destroyTwin(*shader, &args::vkDestroyShaderEXT::shader);
    }
    next().consume(call);
}

bool StageFilter::hasAllOf(const state::Pipeline& pipeline) const {
    return !scope().countsDraws() && scope().hasPipeline(pipeline.id) &&
           scope().hasLayout(pipeline.layout.get());
}

bool StageFilter::hasPartOf(const state::Pipeline& pipeline) const {
    if (pipeline.id == 0 || hasAllOf(pipeline)) return false;
    if (pipeline.isLibrary) return true;
    const auto inScope = [&](const auto& stage) { return scope().has({stage.get(), &pipeline}); };
    return scope().countsDraws() && std::ranges::any_of(pipeline.stages, inScope);
}

void StageFilter::create(const Call& call) {
    edit::PipelineCreation creation(call, objects().created(), ids());
    for (size_t index = 0; index < creation.size(); ++index) {
        if (hasAllOf(creation.pipeline(index))) use(change(creation, index));
    }
    creation.sendTo(next());
    if (!scope().empty()) createTwins(call);
}

// The whole call is repeated, as what it creates may be linked or derived from each other.
void StageFilter::createTwins(const Call& call) {
    edit::PipelineCreation creation(call, objects().created(), ids());
    std::vector<Outcome> outcomes(creation.size());
    Outcome any;
    for (size_t index = 0; index < creation.size(); ++index) {
        if (hasPartOf(creation.pipeline(index))) outcomes[index] = change(creation, index);
        any.add(outcomes[index]);
    }
    if (!any.changed && any.failure.empty()) return;
    for (size_t index = 0; index < creation.size(); ++index) {
        const ObjectId original = creation.pipeline(index).id;
        if (original == 0) continue;
        twins_[original] = {ids().standInFor(original), outcomes[index]};
        creation.setId(index, twins_[original].id);
    }
    creation.sendTo(next());
}

StageFilter::Outcome StageFilter::change(edit::PipelineCreation& creation, size_t index) {
    Outcome outcome;
    for (VkPipeline& library : creation.libraries(index)) {
        const auto twin = twins_.find(objectId(library));
        if (twin == twins_.end() ||
            !(scope().hasPipeline(creation.pipeline(index).id) || creation.pipeline(index).isLibrary ||
              scope().hasPipeline(twin->first))) {
            continue;
        }
        library = handleFrom<VkPipeline>(twin->second.id);
        outcome.add(twin->second.outcome);
    }
    const state::Pipeline& pipeline = creation.pipeline(index);
    if (!pipeline.isLibrary && !scope().hasPipeline(pipeline.id)) return outcome;
    if (const auto* graphics = creation.call().as<args::vkCreateGraphicsPipelines>())
        outcome.changed |= changeState(writable(graphics->pCreateInfos[index]), creation.arena());
    for (const state::Stage* stage : creation.ownStages(index)) {
        if (!scope().hasAnyOf(stage->stage)) continue;
        try {
            if (const std::optional<edit::StageChange> wanted = changeFor({stage, &pipeline})) {
                creation.change(index, *stage, *wanted);
                outcome.changed = true;
            }
        } catch (const Error& error) {
            outcome.add({false, error.what()});
        }
    }
    return outcome;
}

void StageFilter::use(const Outcome& outcome) {
    if (!outcome.failure.empty()) fail(outcome.failure);
    if (outcome.changed) markMatched();
}

void StageFilter::edit(CommandRewriter& commands) {
    bool inTransformFeedback = false;
    while (commands.advance()) {
        if (kindOf(commands.call()) == CommandKind::BeginFeedback) inTransformFeedback = true;
        if (kindOf(commands.call()) == CommandKind::EndFeedback) inTransformFeedback = false;
        if (scope().countsDraws() && commands.isDraw() && commands.isInScope()) {
            drawWithTwins(commands, inTransformFeedback);
        } else {
            record(commands);
        }
    }
}

// A twin has the same dynamic state and layout, so binding it disturbs nothing.
void StageFilter::drawWithTwins(CommandRewriter& commands, bool inTransformFeedback) {
    std::map<ObjectId, const state::BoundStage*> swapped;
    Outcome outcome;
    for (const state::BoundStage& bound : commands.stages()) {
        const auto twin = twins_.find(bound.pipeline->id);
        if (twin == twins_.end()) continue;
        swapped[twin->first] = &bound;
        outcome.add(twin->second.outcome);
    }
    use(outcome);
    if (!outcome.changed) return record(commands);
    if (inTransformFeedback) {
        fail(
            "a draw cannot get a pipeline of its own during transform feedback "
            "(VUID-vkCmdBindPipeline-None-02323); use @pipeline instead");
    }
    if (commands.hasExecutionSet())
        fail(
            "generated commands that bind their own shaders cannot get others for one draw; use @pipeline "
            "instead");
    if (commands.bindPoint() == BindPoint::RayTracing) {
        fail(
            "traced rays cannot get a pipeline of their own, since the binding table holds the handles of "
            "the program's; use @pipeline instead");
    }
    const auto bind = [&](const state::BoundStage& bound, ObjectId id) {
        if (bound.pipeline->isShaderObject) {
            const auto shader = handleFrom<VkShaderEXT>(id);
            commands.record(callOf(args::vkCmdBindShadersEXT{{}, 1, &bound.stage->stage, &shader}));
        } else {
            commands.record(callOf(args::vkCmdBindPipeline{
                {}, vulkanBindPoint(commands.bindPoint()), handleFrom<VkPipeline>(id)}));
        }
    };
    for (const auto& [original, bound] : swapped) bind(*bound, twins_[original].id);
    record(commands);
    for (const auto& [original, bound] : swapped) bind(*bound, original);
}

}  // namespace pcap::mutate
