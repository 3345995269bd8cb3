// The `@draw=1@stage=fragment` that may follow a mutation.
#pragma once

#include <optional>
#include <string_view>

#include "replay/edit/free_ids.hpp"
#include "replay/state/command_state.hpp"
#include "schema/base/number_set.hpp"

namespace pcap::mutate {

// Where the scope starts in a mutation's text, or its size. A file's name may hold an @ of its own.
size_t scopeStart(std::string_view text, bool holdsFileName);

// Its parts narrow each other.
class Scope {
public:
    Scope(std::string_view text, const edit::FreeIds& ids);

    std::optional<NumberSet> draws;
    std::optional<NumberSet> frames;
    std::optional<NumberSet> pipelines;
    std::optional<NumberSet> layouts;
    std::optional<VkShaderStageFlags> stages;
    std::optional<NumberSet> samplers;  // only for --sampler, which takes no other

    bool empty() const { return !countsDraws() && !pipelines && !layouts && !stages; }
    // Whether two submissions of one command buffer can fare differently.
    bool countsDraws() const { return draws || frames; }

    bool hasDraw(uint64_t draw, uint64_t frame) const {
        return (!draws || draws->contains(draw)) && (!frames || frames->contains(frame));
    }
    bool hasPipeline(ObjectId id) const { return !pipelines || pipelines->contains(ids_->originOf(id)); }
    bool hasLayout(const state::Layout* layout) const {
        return !layouts || (layout != nullptr && layouts->contains(ids_->originOf(layout->id)));
    }
    bool hasAnyOf(VkShaderStageFlags flags) const { return !stages || (*stages & flags) != 0; }
    // A stage belongs to the pipeline that runs it, and to the library that brought it.
    bool hasPipelineOf(const state::BoundStage& bound) const {
        return hasPipeline(bound.pipeline->id) || hasPipeline(bound.stage->owner);
    }
    bool has(const state::BoundStage& bound) const {
        return hasAnyOf(bound.stage->stage) && hasPipelineOf(bound) &&
               hasLayout(bound.pipeline->layout.get());
    }

private:
    void parsePart(std::string_view part);

    const edit::FreeIds* ids_;
};

}  // namespace pcap::mutate
