#include "replay/mutate/empty_scope.hpp"

#include <fmt/format.h>

#include "replay/mutate/candidates.hpp"
#include "replay/state/draw_walker.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/base/text.hpp"

namespace pcap::mutate {
namespace {

// The objects of one kind, as an @pipeline or @layout sees them.
class Choice {
public:
    Choice(const char* kind, const std::optional<NumberSet>& wanted)
        : kind_(kind), wanted_(wanted), others_(wanted ? wanted->text() : "") {}

    void add(const state::Object& object, bool isWanted) {
        found_ = found_ || isWanted;
        if (!found_) others_.add(std::to_string(object.id), object.title());
    }

    std::optional<std::string> complaint() const {
        if (!wanted_ || found_) return std::nullopt;
        return fmt::format("@{0}={1} matches no {0}; the trace has {2}", kind_, wanted_->text(),
                           others_.empty() ? "none" : others_.text());
    }

private:
    const char* kind_;
    const std::optional<NumberSet>& wanted_;
    Candidates others_;
    bool found_ = false;
};

std::optional<std::string> complaintAbout(const char* kind, const std::optional<NumberSet>& wanted,
                                          uint64_t count) {
    if (!wanted || wanted->first() < count) return std::nullopt;
    return fmt::format("@{0}={1} matches no {0}; the trace has {2}{3}", kind, wanted->text(),
                       counted(count, kind),
                       count == 0   ? ""
                       : count == 1 ? " (0)"
                                    : fmt::format(" (0-{})", count - 1));
}

class Inventory final : public CallSink {
public:
    Inventory(const Scope& scope, bool framesEndAtPresents)
        : scope_(scope), walker_([this, framesEndAtPresents](const auto& draw) {
              noteDraw(draw, draw.frame(framesEndAtPresents));
          }) {}

    void consume(const Call& call) override {
        counter_.consume(call);
        walker_.consume(call);
        if (call.info().level == CommandLevel::CommandBuffer) return;
        const state::Created& created = walker_.objects().created();
        for (const auto& layout : created.layouts) layouts_.add(*layout, scope_.hasLayout(layout.get()));
        for (const auto& pipeline : created.pipelines) {
            pipelines_.add(*pipeline, scope_.hasPipeline(pipeline->id));
            for (const auto& stage : pipeline->stages) stages_ |= stage->stage;
        }
    }

    std::optional<std::string> complaint() const {
        const TraceCounts& counts = counter_.counts();
        for (const auto& each : {complaintAbout("draw", scope_.draws, counts.draws),
                                 complaintAbout("frame", scope_.frames, counts.frames()),
                                 pipelines_.complaint(), layouts_.complaint()}) {
            if (each) return each;
        }
        if (!scope_.hasAnyOf(stages_)) {
            return fmt::format("@stage={} matches no shader; the trace has {}",
                               shader::stagesText(*scope_.stages), shader::stagesText(stages_));
        }
        if (anyDraw_ || (!scope_.countsDraws() && !scope_.pipelines)) return std::nullopt;
        return nearMisses_.empty() ? "no draw is in this scope"
                                   : "no draw is in this scope; there are " + nearMisses_.text();
    }

private:
    void noteDraw(const state::ExecutedDraw& draw, uint64_t frame) {
        if (anyDraw_ || draw.stages().empty()) return;
        VkShaderStageFlags stages = 0;
        for (const state::BoundStage& bound : draw.stages()) {
            anyDraw_ = anyDraw_ || (scope_.hasDraw(draw.number, frame) && scope_.has(bound));
            stages |= bound.stage->stage;
        }
        if (scope_.draws ? !scope_.draws->contains(draw.number) : !scope_.hasDraw(draw.number, frame)) return;
        const state::Pipeline& pipeline = *draw.stages().front().pipeline;
        nearMisses_.add("",
                        fmt::format("draw {} (frame {}, {}, {}, {})", draw.number, frame, pipeline.title(),
                                    pipeline.layout ? pipeline.layout->title() : "no layout",
                                    shader::stagesText(stages)));
    }

    const Scope& scope_;
    TraceCounter counter_;
    state::DrawWalker walker_;
    Choice pipelines_{"pipeline", scope_.pipelines};
    Choice layouts_{"layout", scope_.layouts};
    Candidates nearMisses_{""};
    VkShaderStageFlags stages_ = 0;
    bool anyDraw_ = false;
};

}  // namespace

std::optional<std::string> whyScopeIsEmpty(const Scope& scope, Input& input) {
    if (scope.empty()) return std::nullopt;
    Inventory inventory(scope, input.framesEndAtPresents());
    input.readInto(inventory);
    return inventory.complaint();
}

}  // namespace pcap::mutate
