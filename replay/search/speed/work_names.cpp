#include "replay/search/speed/work_names.hpp"

#include <fmt/format.h>

#include "replay/state/draw_walker.hpp"
#include "schema/base/lookup.hpp"
#include "schema/base/text.hpp"

namespace pcap::search {

WorkNames::WorkNames(const run::Job& job, std::span<const player::WorkTime> work) {
    std::map<uint64_t, ObjectId> pipelineAt;
    for (const player::WorkTime& each : work) {
        if (each.draws != 0) pipelineAt[each.firstDraw] = each.pipeline;
    }
    if (pipelineAt.empty()) return;
    state::DrawWalker walker(
        [&](const state::ExecutedDraw& draw) {
            const ObjectId* id = findIn(pipelineAt, draw.number);
            if (id == nullptr) return;
            if (!draw.labels.empty()) labels_[draw.number] = ", in " + joined(draw.labels, " / ");
            if (pipelines_.contains(*id)) return;
            if (draw.pipeline() != nullptr && draw.pipeline()->id == *id) {
                pipelines_[*id] = draw.pipeline()->title();
            } else if (const auto shader = draw.objects.pipeline(*id)) {
                pipelines_[*id] = shader->title();
            }
        },
        NumberSet::parse(fmt::format("{}-{}", pipelineAt.begin()->first, pipelineAt.rbegin()->first)));
    mutate::stream(job.trace, job.mutations, walker);
}

std::string WorkNames::pipeline(ObjectId id) const {
    return valueIn(pipelines_, id, fmt::format("pipeline {}", id));
}

std::string WorkNames::labels(uint64_t firstDraw) const {
    return valueIn(labels_, firstDraw);
}

std::string drawsText(uint64_t first, uint64_t count) {
    if (count == 0) return "no draw";
    return count == 1 ? fmt::format("draw {}", first) : fmt::format("draws {}-{}", first, first + count - 1);
}

std::string millisecondsText(double seconds) {
    const double milliseconds = seconds * 1e3;
    return fmt::format("{:.{}f} ms", milliseconds, milliseconds >= 100 ? 1 : milliseconds >= 1 ? 2 : 3);
}

}  // namespace pcap::search
