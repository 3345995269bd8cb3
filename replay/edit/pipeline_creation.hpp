// A changeable copy of a call that creates pipelines or shader objects.
#pragma once

#include <functional>
#include <optional>

#include "replay/edit/free_ids.hpp"
#include "replay/shader/rewrite/rewrites.hpp"
#include "replay/state/command_state.hpp"

namespace pcap::edit {

struct StageChange {
    std::optional<shader::Code> code;
    std::optional<shader::Specialization> specialization;
    std::optional<std::vector<Mapping>> mappings;  // the stage's own, with other offsets
};

// `the fragment stage of pipeline 9`
std::string placeOf(const state::BoundStage& bound);

// What `rewrite` makes of a stage's code. Its Error comes back with the shader's name.
shader::Code rewritten(const state::BoundStage& bound,
                       const std::function<shader::Code(std::span<const uint32_t>)>& rewrite);

class PipelineCreation {
public:
    static bool isOne(const Call& call);

    // `created` is what state::Objects made of the call.
    PipelineCreation(const Call& call, const state::Created& created, FreeIds& ids);

    size_t size() const { return pipelines_.size(); }
    const state::Pipeline& pipeline(size_t index) const { return *pipelines_[index]; }
    VkDevice device() const { return handleFrom<VkDevice>(call_.subject()); }
    const Call& call() const { return call_; }

    // The stages that a pipeline brings itself, without those of its libraries.
    std::vector<const state::Stage*> ownStages(size_t index) const;
    // New code goes into a module of its own, as other pipelines may share the old one.
    void change(size_t index, const state::Stage& stage, const StageChange& change);

    std::span<VkPipeline> libraries(size_t index);
    // Empty for pipelines.
    std::span<VkShaderCreateInfoEXT> shaderObjects();
    void setId(size_t index, ObjectId id);

    Arena& arena() { return arena_; }
    void sendTo(CallSink& sink);

private:
    struct NewModule {
        VkShaderModule handle;
        std::span<const uint32_t> code;
    };

    std::span<VkPipelineShaderStageCreateInfo> stageInfos(size_t index);
    void setCode(VkPipelineShaderStageCreateInfo& info, std::span<const uint32_t> code);
    const VkSpecializationInfo* copyOf(const shader::Specialization& specialization);

    Arena arena_;
    Call call_;
    std::vector<std::shared_ptr<const state::Pipeline>> pipelines_;
    FreeIds& ids_;
    std::vector<NewModule> modules_;
};

}  // namespace pcap::edit
