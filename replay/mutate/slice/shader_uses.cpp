#include "replay/mutate/slice/shader_uses.hpp"

#include <map>

namespace pcap::slice {
namespace {

const ShaderUse& anyUse() {
    static const ShaderUse kAny{{}, true, ShaderAccess::anything()};
    return kAny;
}

// Every binding that the module declares.
ShaderUse useOfCode(std::span<const uint32_t> code) {
    constexpr size_t kHeaderWords = 5;
    constexpr uint32_t kOpFunction = 54;
    constexpr uint32_t kOpDecorate = 71;
    constexpr uint32_t kOpDecorationGroup = 73;
    constexpr uint32_t kBinding = 33;
    constexpr uint32_t kDescriptorSet = 34;
    if (code.size() < kHeaderWords) return anyUse();
    std::map<uint32_t, std::pair<uint32_t, uint32_t>> places;  // by variable
    for (std::span<const uint32_t> rest = code.subspan(kHeaderWords); !rest.empty();) {
        const uint32_t opcode = rest[0] & 0xFFFFU;
        const size_t length = rest[0] >> 16U;
        if (length == 0 || length > rest.size() || opcode == kOpDecorationGroup) return anyUse();
        if (opcode == kOpFunction) break;
        if (opcode == kOpDecorate && length == 4) {
            if (rest[2] == kDescriptorSet) places[rest[1]].first = rest[3];
            if (rest[2] == kBinding) places[rest[1]].second = rest[3];
        }
        rest = rest.subspan(length);
    }
    ShaderUse use{.access = scanShader(code)};
    for (const auto& [variable, place] : places) use.bindings.insert(place);
    return use;
}

}  // namespace

void ShaderUse::add(const ShaderUse& other) {
    bindings.insert(other.bindings.begin(), other.bindings.end());
    usesEveryBinding |= other.usesEveryBinding;
    access.add(other.access);
}

void ShaderUses::consume(const Call& call) {
    objects_.consume(call);
    for (const auto& pipeline : objects_.created().pipelines) {
        ShaderUse& use = byPipeline_[pipeline->id] = {};
        for (const auto& stage : pipeline->stages) {
            const auto [known, isNew] = byCode_.try_emplace(stage->shader->codeHash);
            if (isNew) known->second = useOfCode(stage->shader->code);
            use.add(known->second);
        }
    }
    if (const auto* oldPipeline = call.as<args::vkDestroyPipeline>()) {
        byPipeline_.erase(objectId(oldPipeline->pipeline));
    } else if (const auto* oldShader = call.as<args::vkDestroyShaderEXT>()) {
        byPipeline_.erase(objectId(oldShader->shader));
    }
}

const ShaderUse& ShaderUses::of(ObjectId pipeline) const {
    const auto found = byPipeline_.find(pipeline);
    return found != byPipeline_.end() ? found->second : anyUse();
}

}  // namespace pcap::slice
