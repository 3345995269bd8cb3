// Shorter shaders, and fewer of them.
#include <algorithm>

#include "replay/edit/pipeline_creation.hpp"
#include "replay/search/minimize/reduce/reduce.hpp"
#include "replay/shader/rewrite/optimizer.hpp"
#include "schema/api/call_walk.hpp"

namespace pcap::reduce {
namespace {

class CodeShortener {
public:
    using Shorten = std::optional<shader::Code> (*)(std::span<const uint32_t>);

    CodeShortener(Shorten shorten, Choices& choices) : shorten_(shorten), choices_(choices) {}

    // Valid until the next call.
    Call apply(const Call& call) {
        if (call.id != CommandId::vkCreateShaderModule && !edit::PipelineCreation::isOne(call)) return call;
        arena_.reset();
        const Call copy = copyCall(call, arena_);
        if (const auto* module = copy.as<args::vkCreateShaderModule>()) {
            shortenIn(*module->pCreateInfo);
        } else if (const auto* objects = copy.as<args::vkCreateShadersEXT>()) {
            for (const auto& info : std::span(objects->pCreateInfos, objects->createInfoCount)) {
                if (info.codeType == VK_SHADER_CODE_TYPE_SPIRV_EXT) shortenIn(info);
            }
        } else if (const auto* compute = copy.as<args::vkCreateComputePipelines>()) {
            for (const auto& info : std::span(compute->pCreateInfos, compute->createInfoCount))
                shortenInline(info.stage);
        } else if (const auto* graphics = copy.as<args::vkCreateGraphicsPipelines>()) {
            for (const auto& info : std::span(graphics->pCreateInfos, graphics->createInfoCount)) {
                for (const auto& stage : writable(info.pStages, info.stageCount)) shortenInline(stage);
            }
        }
        return copy;
    }

private:
    void shortenInline(const VkPipelineShaderStageCreateInfo& stage) {
        const auto* info =
            findInChain<VkShaderModuleCreateInfo>(stage.pNext, VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO);
        if (info != nullptr) shortenIn(*info);
    }

    template <class Info>
    void shortenIn(const Info& info) {
        const auto code =
            writable(static_cast<const uint32_t*>(info.pCode), info.codeSize / sizeof(uint32_t));
        const std::optional<shader::Code> shorter = shorten_(code);
        if (!shorter || shorter->size() >= code.size() || !choices_.dropsNext()) return;
        std::ranges::copy(*shorter, code.begin());
        writable(info).codeSize = shorter->size() * sizeof(uint32_t);
    }

    Shorten shorten_;
    Choices& choices_;
    Arena arena_;
};

std::optional<shader::Code> withoutSource(std::span<const uint32_t> code) {
    std::optional<shader::Code> bare = shader::withoutDebugInfo(code);
    if (bare && bare->size() > code.size() / 2) bare.reset();
    return bare;
}

void shortenShaders(const Source& source, CodeShortener shortener, CallSink& next) {
    forEachCall(source, [&](const Call& call, uint64_t) { next.consume(shortener.apply(call)); });
}

// Returns whether the pipeline had one of the stages, and has lost them.
bool dropStages(VkGraphicsPipelineCreateInfo& info, VkShaderStageFlags stages, Choices& choices) {
    const auto all = writable(info.pStages, info.stageCount);
    const auto goes = [&](const VkPipelineShaderStageCreateInfo& stage) {
        return (stage.stage & stages) != 0;
    };
    if (std::ranges::none_of(all, goes) || !choices.dropsNext()) return false;
    info.stageCount = static_cast<uint32_t>(std::remove_if(all.begin(), all.end(), goes) - all.begin());
    return true;
}

void dropStagesOf(VkGraphicsPipelineCreateInfo& info, bool hasOutputs, Choices& choices) {
    constexpr VkShaderStageFlags kTessellation =
        VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT | VK_SHADER_STAGE_TESSELLATION_EVALUATION_BIT;
    dropStages(info, VK_SHADER_STAGE_GEOMETRY_BIT, choices);
    if (info.pInputAssemblyState != nullptr && dropStages(info, kTessellation, choices)) {
        writable(*info.pInputAssemblyState).topology = VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST;
        info.pTessellationState = nullptr;
    }
    // With no fragment shader, the colours that a draw writes are undefined.
    const bool writesColours =
        info.pColorBlendState != nullptr && info.pColorBlendState->attachmentCount != 0;
    const bool isWhole = info.pNext == nullptr && info.pDynamicState == nullptr;
    if (!hasOutputs || (isWhole && !writesColours)) dropStages(info, VK_SHADER_STAGE_FRAGMENT_BIT, choices);
}

}  // namespace

void dropDeadCode(const Source& source, Choices& choices, CallSink& next) {
    shortenShaders(source, {shader::withoutDeadCode, choices}, next);
}

void dropShaderSources(const Source& source, Choices& choices, CallSink& next) {
    shortenShaders(source, {withoutSource, choices}, next);
}

void dropOptionalStages(const Source& source, Choices& choices, CallSink& next) {
    bool hasOutputs = false;
    forEachOutput(source, [&](const std::string&, uint64_t) { hasOutputs = true; });
    Arena arena;
    forEachCall(source, [&](const Call& call, uint64_t) {
        if (call.id != CommandId::vkCreateGraphicsPipelines) return next.consume(call);
        arena.reset();
        const Call copy = copyCall(call, arena);
        const auto& create = *copy.as<args::vkCreateGraphicsPipelines>();
        for (auto& info : writable(create.pCreateInfos, create.createInfoCount))
            dropStagesOf(info, hasOutputs, choices);
        next.consume(copy);
    });
}

}  // namespace pcap::reduce
