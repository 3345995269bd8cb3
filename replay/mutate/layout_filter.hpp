#pragma once

#include "replay/edit/pipeline_creation.hpp"
#include "replay/mutate/recording_filter.hpp"

namespace pcap::mutate {

using Ranges = std::vector<VkPushConstantRange>;

// All layouts with the same ranges. Descriptor sets and pushes pass between them, so they change together.
struct LayoutFamily {
    state::Layout first;
    VkShaderStageFlags readers = 0;  // the stages that have a push block in some pipeline
    ByteRange reach{UINT32_MAX, 0};  // of push data: all that is pushed or read
    bool inScope = false;
    bool partlyInScope = false;  // it has layouts or pipelines that the scope does not name

    std::optional<Ranges> newRanges;
};

using LayoutFamilies = std::map<uint64_t, LayoutFamily>;  // by Layout::rangesHash

// A filter that gives layouts and shader objects other ranges.
class LayoutFilter : public RecordingFilter {
protected:
    explicit LayoutFilter(const Setup& setup) : RecordingFilter(setup, false) {}

    // Looks through the trace for the families in scope. A constructor then gives them their new ranges.
    std::vector<LayoutFamily*> findFamilies();
    // Null for a layout that stays as it is.
    const LayoutFamily* changing(const state::Layout* layout) const;

    // For a stage of a pipeline whose layout changes.
    virtual std::optional<edit::StageChange> changeFor(const state::BoundStage& /*bound*/) {
        return std::nullopt;
    }
    // What a token of generated commands pushes instead. With no stages, it goes.
    virtual VkPushConstantRange changedToken(VkPushConstantRange range,
                                             const LayoutFamily& /*family*/) const {
        return range;
    }

private:
    void forward(const Call& call) final;
    void createPipelines(const Call& call);
    void createCommandsLayout(const args::vkCreateIndirectCommandsLayoutEXT& call);
    void createExecutionSet(const args::vkCreateIndirectExecutionSetEXT& call);

    template <class Info>
    void setRanges(Info& info, const LayoutFamily& family);

    LayoutFamilies families_;
};

// An Error for a command that describes its layout in place, as no filter follows those.
void refuseInlineLayout(const Call& call);

}  // namespace pcap::mutate
