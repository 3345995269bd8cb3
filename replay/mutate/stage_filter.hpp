#pragma once

#include "replay/edit/pipeline_creation.hpp"
#include "replay/mutate/recording_filter.hpp"

namespace pcap::mutate {

// A filter that changes pipelines: the code or the specialization of their stages, or their state.
//
// If every use of a pipeline is in scope, the pipeline is changed in place. Otherwise a changed copy, its
// twin, is created. The draws in scope bind the twin or, for a library, the pipelines in scope link it.
class StageFilter : public RecordingFilter {
public:
    using RecordingFilter::RecordingFilter;

protected:
    // Nothing if the mutation does not apply to the stage. An Error counts only if the scope uses the stage.
    virtual std::optional<edit::StageChange> changeFor(const state::BoundStage& bound) = 0;

    // Changes the rest of a graphics pipeline, in a copy. Returns whether that changed anything.
    virtual bool changeState(VkGraphicsPipelineCreateInfo& /*info*/, Arena& /*arena*/) { return false; }
    // Records the current command, with the twins bound if it is a draw that has any.
    virtual void record(CommandRewriter& commands) { commands.keep(); }
    void forward(const Call& call) override;
    void edit(CommandRewriter& commands) override;

private:
    struct Outcome {
        bool changed = false;
        std::string failure;

        void add(const Outcome& other);
    };
    struct Twin {
        ObjectId id;
        Outcome outcome;
    };

    void drawWithTwins(CommandRewriter& commands, bool inTransformFeedback);

    void create(const Call& call);
    void createTwins(const Call& call);
    Outcome change(edit::PipelineCreation& creation, size_t index);
    bool hasAllOf(const state::Pipeline& pipeline) const;
    bool hasPartOf(const state::Pipeline& pipeline) const;
    void use(const Outcome& outcome);

    std::unordered_map<ObjectId, Twin> twins_;
};

}  // namespace pcap::mutate
