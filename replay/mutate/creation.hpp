// A changeable copy of a call that creates pipelines or shader objects.
#pragma once

#include <functional>
#include <optional>

#include "replay/inspect/command_state.hpp"
#include "replay/mutate/ids.hpp"
#include "replay/mutate/spirv.hpp"

namespace pcap::mutate {

struct StageChange {
    std::optional<Code> code;
    std::optional<inspect::Specialization> specialization;
};

// `the fragment stage of pipeline 9`
std::string placeOf(const inspect::BoundStage& bound);

// What `rewrite` makes of a stage's code. Its Error comes back with the shader's name.
Code rewritten(const inspect::BoundStage& bound,
               const std::function<Code(std::span<const uint32_t>)>& rewrite);

class Creation {
public:
    static bool isOne(const Call& call);

    // `created` is what inspect::Objects made of the call.
    Creation(const Call& call, const inspect::Created& created, Ids& ids);

    size_t size() const { return pipelines_.size(); }
    const inspect::Pipeline& pipeline(size_t index) const { return *pipelines_[index]; }
    VkDevice device() const { return handleFrom<VkDevice>(call_.subject()); }
    const Call& call() const { return call_; }

    // The stages that a pipeline brings itself, without those of its libraries.
    std::vector<const inspect::Stage*> ownStages(size_t index) const;
    // New code goes into a module of its own, as other pipelines may share the old one.
    void change(size_t index, const inspect::Stage& stage, const StageChange& change);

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
    const VkSpecializationInfo* copyOf(const inspect::Specialization& specialization);

    Arena arena_;
    Call call_;
    std::vector<std::shared_ptr<const inspect::Pipeline>> pipelines_;
    Ids& ids_;
    std::vector<NewModule> modules_;
};

}  // namespace pcap::mutate
