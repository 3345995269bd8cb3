#include "replay/mutate/slice/slice.hpp"

#include <algorithm>

#include "replay/mutate/slice/emitter.hpp"

namespace pcap::slice {
namespace {

KeptObjects objectsUsedBy(const Source& source, const Survey& survey, const Plan& plan) {
    KeptObjects kept{plan.resources};
    const KeptObjects none;
    Emitter uses(survey, plan, none,
                 [&](const Call& call, CallNumber /*number*/) { addObjectsOf(call, kept.ids); });
    source(uses);
    kept.ids.erase(0);
    kept.calls = survey.objects.close(kept.ids);
    return kept;
}

Origins originsOfDraws(const Survey& survey, const Plan& plan) {
    Origins draws{.oldCount = survey.draws};
    for (size_t index = 0; index < plan.episodes.size(); ++index) {
        if (!plan.episodes[index]) continue;
        const Episode& episode = survey.timeline.episodes[index];
        uint64_t number = episode.firstDraw;
        for (const Step& step : survey.timeline.stepsOf(episode)) {
            if (step.kind != StepKind::Draw) continue;
            if (plan.work.has(step.unit)) draws.old.push_back(number);
            ++number;
        }
    }
    // A batch that had to wait ran after later ones.
    std::ranges::sort(draws.old);
    return draws;
}

void addOutputOrigins(const Survey& survey, const Plan& plan, Result& result) {
    for (const Survey::Output& output : survey.outputs) {
        Origins& ofKind = output.kind == OutputKind::Frame   ? result.pictures
                          : output.kind == OutputKind::Query ? result.queries
                                                             : result.readbacks;
        if (plan.work.hasCall(output.place.call)) {
            ofKind.old.push_back(ofKind.oldCount);
            result.outputs.old.push_back(result.outputs.oldCount);
        }
        ++ofKind.oldCount;
        ++result.outputs.oldCount;
    }
}

void addFrameOrigins(const Survey& survey, const Plan& plan, Result& result) {
    result.frames.oldCount = survey.frameCount();
    result.submits.oldCount = survey.submits.size();
    std::vector<uint64_t>& frames = result.frames.old;
    for (const Survey::Output& output : survey.outputs) {
        const bool isNew = frames.empty() || frames.back() != output.place.presents;
        if (output.kind == OutputKind::Frame && isNew && plan.work.hasCall(output.place.call))
            frames.push_back(output.place.presents);
    }
    const bool presents = !frames.empty();
    std::optional<uint64_t> latest;
    for (const Survey::Place& submit : survey.submits) {
        if (!plan.sync.hasItem({submit.call, kCallItem})) continue;
        result.submits.old.push_back(submit.submits);
        latest = survey.frameOfSubmit(submit);
        if (!presents) frames.push_back(*latest);
    }
    if (presents && latest && *latest > frames.back()) frames.push_back(*latest);
}

}  // namespace

Result slice(const Source& source, const Survey& survey, const Roots& roots, CallSink& sink) {
    Plan plan;
    findWork(survey, roots, plan);
    bridgeLayouts(survey, plan);
    planSync(survey, plan);
    const KeptObjects objects = objectsUsedBy(source, survey, plan);

    Result result{.draws = originsOfDraws(survey, plan), .notes = plan.notes};
    addOutputOrigins(survey, plan, result);
    addFrameOrigins(survey, plan, result);
    result.calls.oldCount = survey.calls;
    Emitter emitter(survey, plan, objects, [&](const Call& call, CallNumber number) {
        sink.consume(call);
        result.calls.old.push_back(number);
    });
    source(emitter);
    sink.finish();
    return result;
}

Result slice(const Source& source, const Roots& roots, CallSink& sink) {
    return slice(source, surveyOf(source, roots.calls), roots, sink);
}

}  // namespace pcap::slice
