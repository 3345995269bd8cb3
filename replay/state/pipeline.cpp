#include "replay/state/pipeline.hpp"

#include <fmt/format.h>

namespace pcap::state {

std::string Shader::title() const {
    return withName("shader " + label, name);
}

const VkPushConstantRange* Layout::rangeOf(VkShaderStageFlagBits stage) const {
    for (const VkPushConstantRange& range : ranges) {
        if ((range.stageFlags & stage) != 0) return &range;
    }
    return nullptr;
}

std::shared_ptr<const shader::Reflection> Shader::reflectionFor(
    const std::string& entryPoint, VkShaderStageFlagBits stage,
    const shader::Specialization& specialization) const {
    std::shared_ptr<const shader::Reflection>& known = known_[{entryPoint, stage}];
    if (known) return known;
    auto reflection =
        std::make_shared<const shader::Reflection>(shader::reflect(code, entryPoint, stage, specialization));
    if (!reflection->shapedByConstants) known = reflection;
    return reflection;
}

const ShaderUse& Shader::use() const {
    if (!use_) use_ = scanShaderUse(code);
    return *use_;
}

const ShaderUse& Pipeline::use() const {
    if (use_) return *use_;
    use_.emplace();
    for (const std::shared_ptr<const Stage>& stage : stages) {
        ShaderUse ofStage = stage->shader->use();
        addMappedAddresses(ofStage.access, stage->mappings);
        use_->add(ofStage);
    }
    return *use_;
}

const shader::Reflection& Stage::reflection() const {
    if (mappings.empty()) return unmappedReflection();
    if (!reflection_)
        reflection_ = std::make_shared<const shader::Reflection>(
            shader::reflect(shader->code, entryPoint, stage, specialization, mappings));
    return *reflection_;
}

const shader::Reflection& Stage::unmappedReflection() const {
    if (!unmapped_) unmapped_ = shader->reflectionFor(entryPoint, stage, specialization);
    return *unmapped_;
}

}  // namespace pcap::state
