#include "replay/slice/slice.hpp"

#include <algorithm>

#include "replay/slice/slice_writer.hpp"
#include "replay/state/objects.hpp"
#include "schema/api/address_fields.hpp"

namespace pcap::slice {
namespace {

// Collects the objects that the slice's calls name, by a handle or by an address.
class UseFinder final : public CallSink {
public:
    UseFinder(const Dependencies& dependencies, const Plan& plan, ObjectSet& used)
        : used_(used), writer_(dependencies, plan, none_, [this](const Call& call, CallNumber /*number*/) {
              note(call);
          }) {}

    void consume(const Call& call) override {
        objects_.consume(call);
        writer_.consume(call);
    }

private:
    void note(const Call& call) {
        addObjectsOf(call, used_);
        if (!takesAddresses(call.info())) return;
        forEachAddress(call, [this](uint64_t address, uint64_t size) {
            if (const state::Buffer* buffer = objects_.resources().bufferAt(address, size))
                used_.insert(buffer->id);
        });
    }

    ObjectSet& used_;
    const KeptObjects none_;
    state::Objects objects_{{.pipelines = false}};
    SliceWriter writer_;
};

KeptObjects objectsUsedBy(const Source& source, const Dependencies& dependencies, const Plan& plan) {
    KeptObjects kept{plan.resources};
    UseFinder uses(dependencies, plan, kept.ids);
    source(uses);
    kept.ids.erase(0);
    kept.calls = dependencies.objects.close(kept.ids);
    return kept;
}

Origins originsOfDraws(const Dependencies& dependencies, const Plan& plan) {
    Origins draws{.oldCount = dependencies.draws};
    for (size_t index = 0; index < plan.executions.size(); ++index) {
        if (!plan.executions[index]) continue;
        const Execution& execution = dependencies.timeline.executions[index];
        uint64_t number = execution.firstDraw;
        for (const Step& step : dependencies.timeline.stepsOf(execution)) {
            if (step.kind != StepKind::Draw) continue;
            if (plan.work.has(step.unit)) draws.old.push_back(number);
            ++number;
        }
    }
    // A batch that had to wait ran after later ones.
    std::ranges::sort(draws.old);
    return draws;
}

void addOutputOrigins(const Dependencies& dependencies, const Plan& plan, Result& result) {
    for (const Dependencies::Output& output : dependencies.outputs) {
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

void addFrameOrigins(const Dependencies& dependencies, const Plan& plan, Result& result) {
    result.frames.oldCount = dependencies.frameCount();
    result.submits.oldCount = dependencies.submits.size();
    std::vector<uint64_t>& frames = result.frames.old;
    for (const Dependencies::Output& output : dependencies.outputs) {
        const bool isNew = frames.empty() || frames.back() != output.place.presents;
        if (output.kind == OutputKind::Frame && isNew && plan.work.hasCall(output.place.call))
            frames.push_back(output.place.presents);
    }
    std::set<uint64_t> withWork;
    for (const Dependencies::Place& submit : dependencies.submits) {
        if (plan.sync.hasItem({submit.call, kCallItem})) withWork.insert(submit.presents);
    }
    for (const Dependencies::Place& end : dependencies.frameEnds) {
        if (withWork.contains(end.presents)) frames.push_back(end.presents);
    }
    std::ranges::sort(frames);
    const bool presents = !frames.empty();
    std::optional<uint64_t> latest;
    for (const Dependencies::Place& submit : dependencies.submits) {
        if (!plan.sync.hasItem({submit.call, kCallItem})) continue;
        result.submits.old.push_back(submit.submits);
        latest = dependencies.frameOfSubmit(submit);
        if (!presents) frames.push_back(*latest);
    }
    if (presents && latest && *latest > frames.back()) frames.push_back(*latest);
}

}  // namespace

Result slice(const Source& source, const Dependencies& dependencies, const Roots& roots, CallSink& sink) {
    Plan plan;
    findWork(dependencies, roots, plan);
    bridgeLayouts(dependencies, plan);
    planSync(dependencies, plan);
    const KeptObjects objects = objectsUsedBy(source, dependencies, plan);

    Result result{.draws = originsOfDraws(dependencies, plan), .notes = plan.notes};
    addOutputOrigins(dependencies, plan, result);
    addFrameOrigins(dependencies, plan, result);
    result.calls.oldCount = dependencies.calls;
    SliceWriter writer(dependencies, plan, objects, [&](const Call& call, CallNumber number) {
        sink.consume(call);
        result.calls.old.push_back(number);
    });
    source(writer);
    sink.finish();
    return result;
}

Result slice(const Source& source, const Roots& roots, CallSink& sink) {
    return slice(source, findDependencies(source, roots.calls), roots, sink);
}

}  // namespace pcap::slice
