// What a shader's bindings stand for with descriptor heaps.
#pragma once

#include <string>

#include "replay/state/descriptors/stored_uses.hpp"
#include "replay/state/objects.hpp"

namespace pcap::inspect {

// One stage at one draw.
struct StageView {
    const state::BoundStage& bound;
    const state::CommandState& state;
    const state::Objects& objects;
    const state::CommandsLayout* generated = nullptr;

    const state::PushBytes& pushed() const { return state.pushes().of(bound.stage->stage); }
    bool isGenerated(ByteRange bytes) const {
        return generated != nullptr && generated->pushes(bound.stage->stage, bytes);
    }
};

// "pushed index", "push data"
const char* sourceText(const Mapping& mapping);
// `set 0, binding 1: pushed index at 16, heap offset 0`
std::string mappingText(const Mapping& mapping);
std::string mappingJson(const Mapping& mapping);

// `heap slot 5: buffer 12 + 256`, with the sampler after it if a combined one is asked for by its image.
std::string heapText(const StageView& view, const shader::Resource& resource, bool ofSampler);
// Each resource that has a mapping.
std::string mappedResourcesJson(const StageView& view);

}  // namespace pcap::inspect
