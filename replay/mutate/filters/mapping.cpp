// --mapping: another offset in the mapping of one binding.
#include <fmt/format.h>

#include "replay/inspect/mapping_text.hpp"
#include "replay/mutate/candidates.hpp"
#include "replay/mutate/filters/filters.hpp"
#include "replay/mutate/stage_filter.hpp"
#include "replay/mutate/values.hpp"
#include "schema/base/text.hpp"

namespace pcap::mutate {
namespace {

class MoveMapping final : public StageFilter {
public:
    MoveMapping(const Setup& setup, const Assignment& assignment)
        : StageFilter(setup),
          name_(trimmed(assignment.target.substr(0, assignment.target.find(':')))),
          adjustment_(assignment.value),
          candidates_(name_) {
        const size_t colon = assignment.target.find(':');
        if (colon == std::string::npos) return;
        part_ = lowerCase(trimmed(assignment.target.substr(colon + 1)));
        if (part_ != "push" && part_ != "heap" && part_ != "sampler")
            throw Error(fmt::format("{} is no offset of a mapping; there are push, heap and sampler",
                                    inQuotes(part_)));
    }

    std::string whyNoMatch() const override {
        const std::string why = fmt::format("no shader{} has a mapped binding {}",
                                            scope().empty() ? "" : " in this scope", inQuotes(name_));
        return candidates_.empty() ? why + ", nor any other"
                                   : why + "; the nearest are " + candidates_.text();
    }

private:
    std::optional<edit::StageChange> changeFor(const state::BoundStage& bound) override {
        std::set<uint32_t> named;
        for (const shader::Resource& resource : bound.stage->reflection().resources) {
            if (!resource.mapping) continue;
            const std::string place = fmt::format("{}.{}", resource.set, resource.binding);
            if (name_ == resource.name || name_ == place) named.insert(*resource.mapping);
            candidates_.add(resource.name, fmt::format("{} ({})", resource.name, place));
        }
        if (named.empty()) return std::nullopt;
        edit::StageChange change{.mappings = bound.stage->mappings};
        for (const uint32_t index : named) move(change.mappings->at(index), bound);
        return change;
    }

    void move(Mapping& mapping, const state::BoundStage& bound) {
        const auto subject = [&] {
            return fmt::format("the mapping in {} ({})", edit::placeOf(bound), inspect::mappingText(mapping));
        };
        uint32_t* offset = offsetIn(mapping);
        if (offset == nullptr)
            throw Error(
                fmt::format("{} has no {} offset", subject(), part_.empty() ? "push or heap" : part_));
        const int64_t moved = adjustment_.appliedTo(*offset);
        if (moved < 0 || moved > UINT32_MAX)
            throw Error(fmt::format("{} would get the offset {}", subject(), moved));
        if (mapping.bindingCount > 1)
            warn("shared", subject() + " is also that of other bindings, which move with it");
        *offset = static_cast<uint32_t>(moved);
    }

    // By default it is the offset in push data, or else in the heap.
    uint32_t* offsetIn(Mapping& mapping) const {
        if (part_ == "sampler") {
            if (!mapping.usesDescriptors() || mapping.hasEmbeddedSampler) return nullptr;
            return mapping.hasOwnSamplerIndex() ? &mapping.sampler.pushOffset : &mapping.sampler.heapOffset;
        }
        if (part_ != "heap" && mapping.readsPushData()) return &mapping.resource.pushOffset;
        const bool isInHeap = mapping.usesDescriptors() ||
                              mapping.source == VK_DESCRIPTOR_MAPPING_SOURCE_RESOURCE_HEAP_DATA_EXT;
        return part_ != "push" && isInHeap ? &mapping.resource.heapOffset : nullptr;
    }

    std::string name_;
    std::string part_;
    Adjustment adjustment_;
    Candidates candidates_;
};

}  // namespace

std::unique_ptr<Filter> makeMapping(const Setup& setup) {
    return std::make_unique<MoveMapping>(setup, parseAssignment(setup.argument, "albedo=+4 or 0.2:heap=64"));
}

}  // namespace pcap::mutate
