#include "replay/edit/pipeline_creation.hpp"

#include "schema/api/call_walk.hpp"
#include "schema/base/error.hpp"

namespace pcap::edit {

std::string placeOf(const state::BoundStage& bound) {
    return "the " + shader::stagesText(bound.stage->stage) + " stage of " + bound.pipeline->title();
}

shader::Code rewritten(const state::BoundStage& bound,
                       const std::function<shader::Code(std::span<const uint32_t>)>& rewrite) {
    const state::Shader& shader = *bound.stage->shader;
    try {
        if (shader.code.empty()) throw Error("the trace holds no SPIR-V for it");
        return rewrite(shader.code);
    } catch (const Error& error) {
        throw Error(shader.title() + ", " + placeOf(bound) + ", cannot be rewritten: " + error.what());
    }
}

bool PipelineCreation::isOne(const Call& call) {
    return call.id == CommandId::vkCreateGraphicsPipelines ||
           call.id == CommandId::vkCreateComputePipelines || call.id == CommandId::vkCreateShadersEXT ||
           call.id == CommandId::vkCreateRayTracingPipelinesKHR;
}

PipelineCreation::PipelineCreation(const Call& call, const state::Created& created, FreeIds& ids)
    : call_(copyCall(call, arena_)), pipelines_(created.pipelines), ids_(ids) {}

std::vector<const state::Stage*> PipelineCreation::ownStages(size_t index) const {
    std::vector<const state::Stage*> stages;
    for (const auto& stage : pipeline(index).stages) {
        if (stage->owner == pipeline(index).id) stages.push_back(stage.get());
    }
    return stages;
}

std::span<VkPipelineShaderStageCreateInfo> PipelineCreation::stageInfos(size_t index) {
    if (const auto* graphics = call_.as<args::vkCreateGraphicsPipelines>()) {
        return writable(graphics->pCreateInfos[index].pStages, graphics->pCreateInfos[index].stageCount);
    }
    if (const auto* rays = call_.as<args::vkCreateRayTracingPipelinesKHR>()) {
        return writable(rays->pCreateInfos[index].pStages, rays->pCreateInfos[index].stageCount);
    }
    const auto* compute = call_.as<args::vkCreateComputePipelines>();
    return writable(compute == nullptr ? nullptr : &compute->pCreateInfos[index].stage, 1);
}

std::span<VkShaderCreateInfoEXT> PipelineCreation::shaderObjects() {
    const auto* shaders = call_.as<args::vkCreateShadersEXT>();
    if (shaders == nullptr) return {};
    return writable(shaders->pCreateInfos, shaders->createInfoCount);
}

std::span<VkPipeline> PipelineCreation::libraries(size_t index) {
    const VkPipelineLibraryCreateInfoKHR* list = nullptr;
    if (const auto* graphics = call_.as<args::vkCreateGraphicsPipelines>()) {
        list = findInChain<VkPipelineLibraryCreateInfoKHR>(
            graphics->pCreateInfos[index].pNext, VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR);
    } else if (const auto* rays = call_.as<args::vkCreateRayTracingPipelinesKHR>()) {
        list = rays->pCreateInfos[index].pLibraryInfo;
    }
    if (list == nullptr) return {};
    return writable(list->pLibraries, list->libraryCount);
}

void PipelineCreation::setId(size_t index, ObjectId id) {
    if (const auto* graphics = call_.as<args::vkCreateGraphicsPipelines>()) {
        graphics->pPipelines[index] = handleFrom<VkPipeline>(id);
    } else if (const auto* compute = call_.as<args::vkCreateComputePipelines>()) {
        compute->pPipelines[index] = handleFrom<VkPipeline>(id);
    } else if (const auto* rays = call_.as<args::vkCreateRayTracingPipelinesKHR>()) {
        rays->pPipelines[index] = handleFrom<VkPipeline>(id);
    } else if (const auto* shaders = call_.as<args::vkCreateShadersEXT>()) {
        shaders->pShaders[index] = handleFrom<VkShaderEXT>(id);
    }
}

void PipelineCreation::change(size_t index, const state::Stage& stage, const StageChange& change) {
    std::span<const uint32_t> code;
    if (change.code) code = arena_.copy(change.code->data(), change.code->size());

    const auto setMappings = [&](const void* chain) {
        for (size_t place = 0; const VkDescriptorSetAndBindingMappingEXT& given : rawMappingsIn(chain)) {
            if (change.mappings) storeSides(change.mappings->at(place++), writable(given));
        }
    };
    if (!shaderObjects().empty()) {
        VkShaderCreateInfoEXT& info = shaderObjects()[index];
        setMappings(info.pNext);
        if (change.specialization) info.pSpecializationInfo = copyOf(*change.specialization);
        if (change.code) {
            info.codeType = VK_SHADER_CODE_TYPE_SPIRV_EXT;
            info.codeSize = code.size_bytes();
            info.pCode = code.data();
        }
    }
    // A ray-tracing pipeline can have a stage many times, and keeps them in their order.
    const bool isByPosition = pipeline(index).bindPoint == BindPoint::RayTracing;
    size_t position = 0;
    for (VkPipelineShaderStageCreateInfo& info : stageInfos(index)) {
        if (isByPosition ? pipeline(index).stages.at(position++).get() != &stage : info.stage != stage.stage)
            continue;
        if (change.specialization) info.pSpecializationInfo = copyOf(*change.specialization);
        if (change.code) setCode(info, code);
        setMappings(info.pNext);
    }
}

void PipelineCreation::setCode(VkPipelineShaderStageCreateInfo& info, std::span<const uint32_t> code) {
    const auto* inlined =
        findInChain<VkShaderModuleCreateInfo>(info.pNext, VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO);
    if (info.module == VkShaderModule{} && inlined != nullptr) {
        writable(*inlined).codeSize = code.size_bytes();
        writable(*inlined).pCode = code.data();
        return;
    }
    info.module = handleFrom<VkShaderModule>(ids_.standInFor(objectId(info.module)));
    modules_.push_back({info.module, code});
}

const VkSpecializationInfo* PipelineCreation::copyOf(const shader::Specialization& specialization) {
    const auto& [entries, data] = specialization;
    if (entries.empty()) return nullptr;
    return arena_.copy(VkSpecializationInfo{static_cast<uint32_t>(entries.size()),
                                            arena_.copy(entries.data(), entries.size()).data(), data.size(),
                                            arena_.copyBytes(data.data(), data.size())});
}

void PipelineCreation::sendTo(CallSink& sink) {
    for (NewModule& module : modules_) {
        const VkShaderModuleCreateInfo info{VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0,
                                            module.code.size_bytes(), module.code.data()};
        sink.consume(callOf(args::vkCreateShaderModule{device(), &info, nullptr, &module.handle}));
    }
    sink.consume(call_);
    for (const NewModule& module : modules_) {
        if (call_.returned) sink.consume(callOf(args::vkDestroyShaderModule{device(), module.handle}));
        ids_.forget(objectId(module.handle));
    }
}

}  // namespace pcap::edit
