#include "replay/state/objects.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstring>
#include <tuple>
#include <unordered_set>
#include <utility>

#include "schema/api/pipeline_flags.hpp"
#include "schema/base/fingerprint.hpp"
#include "schema/base/lookup.hpp"
#include "schema/base/text.hpp"

namespace pcap::state {
namespace {

template <class Handle>
ObjectId createdId(const Handle* handles, size_t index = 0) {
    return handles != nullptr ? objectId(handles[index]) : 0;
}

template <class T>
std::shared_ptr<T> makeObject(const char* kind, ObjectId id) {
    auto object = std::make_shared<T>();
    object->kind = kind;
    object->id = id;
    return object;
}

template <class CreateInfo>
std::shared_ptr<Layout> makeLayout(const char* kind, ObjectId id, const DeviceLimits& device,
                                   const CreateInfo& info) {
    auto layout = makeObject<Layout>(kind, id);
    layout->device = device;
    const auto ranges = arrayAt(info.pPushConstantRanges, info.pushConstantRangeCount);
    layout->ranges.assign(ranges.begin(), ranges.end());
    std::vector<VkPushConstantRange> sorted = layout->ranges;
    std::ranges::sort(sorted, {}, [](const VkPushConstantRange& range) {
        return std::tuple(range.stageFlags, range.offset, range.size);
    });
    layout->rangesHash = fingerprint(std::as_bytes(std::span(sorted)));
    return layout;
}

std::shared_ptr<Shader> makeShader(ObjectId id, std::string label, const void* code, size_t size) {
    auto shader = makeObject<Shader>("shader", id);
    shader->label = std::move(label);
    if (code != nullptr && size >= sizeof(uint32_t)) {
        shader->code.resize(size / sizeof(uint32_t));
        std::memcpy(shader->code.data(), code, shader->code.size() * sizeof(uint32_t));
    }
    shader->codeHash = fingerprint(std::as_bytes(std::span(shader->code)));
    return shader;
}

template <class Info>
std::shared_ptr<Stage> stageWith(const Info& info, ObjectId owner, std::shared_ptr<const Shader> shader) {
    auto stage = std::make_shared<Stage>();
    stage->stage = info.stage;
    stage->owner = owner;
    stage->shader = std::move(shader);
    stage->entryPoint = info.pName != nullptr ? info.pName : "";
    stage->specialization = shader::Specialization::from(info.pSpecializationInfo);
    stage->mappings = mappingsIn(info.pNext);
    stage->codeHash = stage->shader->codeHash ^ fingerprint(std::as_bytes(std::span(stage->entryPoint)));
    return stage;
}

void addLibrary(Pipeline& pipeline, const Pipeline& library) {
    // Without its own libraries, so that no chain of them grows as long as the trace.
    auto kept = std::make_shared<Pipeline>(library);
    kept->libraries.clear();
    pipeline.libraries.push_back(std::move(kept));
}

DeviceLimits limitsOf(const args::pcapDeviceInfo& info) {
    const VkPhysicalDeviceLimits& limits = info.pProperties->limits;
    const auto& size = limits.maxComputeWorkGroupSize;
    DeviceLimits device{
        limits.maxPushConstantsSize, {size[0], size[1], size[2]}, limits.maxComputeWorkGroupInvocations};
    if (info.pHeaps != nullptr) (device.heaps = *info.pHeaps).pNext = nullptr;
    return device;
}

std::shared_ptr<const Layout> makePushData(const DeviceLimits& device) {
    constexpr uint64_t kLeastSize = 256;
    auto layout = makeObject<Layout>("push data", 0);
    layout->isPushData = true;
    layout->device = device;
    layout->device.maxPushSize = static_cast<uint32_t>(
        std::clamp<uint64_t>(device.heaps.maxPushDataSize, kLeastSize, shader::kMaxPushBytes));
    layout->ranges = {{VK_SHADER_STAGE_ALL, 0, layout->device.maxPushSize}};
    layout->rangesHash = fingerprint(std::as_bytes(std::span(std::string_view(layout->kind))));
    layout->name = layout->kind;
    return layout;
}

}  // namespace

void Objects::follow(Parts parts) {
    followsPipelines_ |= parts.pipelines;
    followsDescriptorMemory_ |= parts.descriptorMemory;
    if (parts.descriptors) descriptorSets_.followContents();
}

void Objects::consume(const Call& call) {
    created_.layouts.clear();
    created_.shaders.clear();
    created_.pipelines.clear();
    if (call.info().level == CommandLevel::CommandBuffer) {
        if (followsDescriptorMemory_) descriptorMemory_.consume(call);
        return;
    }
    if (followsPipelines_) readShaderCall(call);
    readOtherCall(call);
    // The outputs of a call that never returned are zeros.
    if (call.result() < 0 || (!call.returned && call.info().hasOutputs)) return;
    resources_.consume(call);
    renderPasses_.consume(call);
    descriptorSets_.consume(call);
    generatedCommands_.consume(call, *this);
    if (followsDescriptorMemory_) descriptorMemory_.consume(call);
}

void Objects::readShaderCall(const Call& call) {
    if (const auto* newLayout = call.as<args::vkCreatePipelineLayout>()) {
        addLayout(*newLayout);
    } else if (const auto* newModule = call.as<args::vkCreateShaderModule>()) {
        addModule(*newModule);
    } else if (const auto* graphics = call.as<args::vkCreateGraphicsPipelines>()) {
        for (size_t index = 0;
             const auto& info : arrayAt(graphics->pCreateInfos, graphics->createInfoCount)) {
            addGraphicsPipeline(info, createdId(graphics->pPipelines, index++));
        }
    } else if (const auto* compute = call.as<args::vkCreateComputePipelines>()) {
        for (size_t index = 0; const auto& info : arrayAt(compute->pCreateInfos, compute->createInfoCount)) {
            addComputePipeline(info, createdId(compute->pPipelines, index++));
        }
    } else if (const auto* rays = call.as<args::vkCreateRayTracingPipelinesKHR>()) {
        for (size_t index = 0; const auto& info : arrayAt(rays->pCreateInfos, rays->createInfoCount)) {
            addRayTracingPipeline(info, createdId(rays->pPipelines, index++));
        }
    } else if (const auto* shaders = call.as<args::vkCreateShadersEXT>()) {
        for (size_t index = 0; const auto& info : arrayAt(shaders->pCreateInfos, shaders->createInfoCount)) {
            addShaderObject(deviceOf(shaders->device), info, createdId(shaders->pShaders, index++));
        }
    } else if (const auto* oldLayout = call.as<args::vkDestroyPipelineLayout>()) {
        layouts_.erase(objectId(oldLayout->pipelineLayout));
    } else if (const auto* oldModule = call.as<args::vkDestroyShaderModule>()) {
        shaders_.erase(objectId(oldModule->shaderModule));
    } else if (const auto* oldPipeline = call.as<args::vkDestroyPipeline>()) {
        pipelines_.erase(objectId(oldPipeline->pipeline));
    } else if (const auto* oldShader = call.as<args::vkDestroyShaderEXT>()) {
        layouts_.erase(objectId(oldShader->shader));
        shaders_.erase(objectId(oldShader->shader));
        pipelines_.erase(objectId(oldShader->shader));
    }
}

void Objects::readOtherCall(const Call& call) {
    if (const auto* deviceInfo = call.as<args::pcapDeviceInfo>()) {
        devices_[objectId(deviceInfo->physicalDevice)] = limitsOf(*deviceInfo);
    } else if (const auto* newDevice = call.as<args::vkCreateDevice>()) {
        addDevice(*newDevice);
    } else if (const auto* get = call.as<args::vkGetDeviceQueue>()) {
        queues_[createdId(get->pQueue)] = {get->device, get->queueFamilyIndex};
    } else if (const auto* get2 = call.as<args::vkGetDeviceQueue2>()) {
        queues_[createdId(get2->pQueue)] = {get2->device, get2->pQueueInfo->queueFamilyIndex};
    } else if (const auto* naming = call.as<args::vkSetDebugUtilsObjectNameEXT>()) {
        setName(naming->pNameInfo->objectHandle, naming->pNameInfo->pObjectName);
    } else if (const auto* marking = call.as<args::vkDebugMarkerSetObjectNameEXT>()) {
        setName(marking->pNameInfo->object, marking->pNameInfo->pObjectName);
    }
}

std::shared_ptr<const Layout> Objects::layout(ObjectId id) const {
    return valueIn(layouts_, id);
}

std::shared_ptr<const Shader> Objects::shader(ObjectId id) const {
    return valueIn(shaders_, id);
}

std::shared_ptr<const Pipeline> Objects::pipeline(ObjectId id) const {
    return valueIn(pipelines_, id);
}

std::shared_ptr<const Layout> Objects::layoutOf(const operand::PushConstants& push) const {
    if (push.form == PushForm::Data) return pushData_;
    const auto* described =
        findInChain<VkPipelineLayoutCreateInfo>(push.chain, VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO);
    if (push.layout != VK_NULL_HANDLE || described == nullptr) return layout(objectId(push.layout));
    return makeLayout("layout", 0, latestDevice_, *described);
}

void Objects::addDevice(const args::vkCreateDevice& call) {
    const void* chain = call.pCreateInfo->pNext;
    const auto* core = findInChain<VkPhysicalDeviceVulkan13Features>(
        chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES);
    const auto* extension = findInChain<VkPhysicalDeviceMaintenance4Features>(
        chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_4_FEATURES);
    latestDevice_ = devices_[objectId(call.physicalDevice)];
    latestDevice_.maintenance4 = (core != nullptr && core->maintenance4 != VK_FALSE) ||
                                 (extension != nullptr && extension->maintenance4 != VK_FALSE);
    devices_[createdId(call.pDevice)] = latestDevice_;
    pushData_ = makePushData(latestDevice_);
}

DeviceLimits Objects::deviceOf(VkDevice device) const {
    return valueIn(devices_, objectId(device));
}

void Objects::addLayout(const args::vkCreatePipelineLayout& call) {
    keep(makeLayout("layout", createdId(call.pPipelineLayout), deviceOf(call.device), *call.pCreateInfo));
}

template <class CreateInfo>
void Objects::setLayout(Pipeline& pipeline, const CreateInfo& info) const {
    pipeline.layout = usesHeaps(info) ? pushData_ : layout(objectId(info.layout));
    pipeline.namesNeedlessLayout = usesHeaps(info) && info.layout != VK_NULL_HANDLE;
}

void Objects::addModule(const args::vkCreateShaderModule& call) {
    const ObjectId id = createdId(call.pShaderModule);
    keep(makeShader(id, std::to_string(id), call.pCreateInfo->pCode, call.pCreateInfo->codeSize));
}

void Objects::addGraphicsPipeline(const VkGraphicsPipelineCreateInfo& info, ObjectId id) {
    auto made = makeObject<Pipeline>(isLibrary(info) ? "pipeline library" : "pipeline", id);
    made->isLibrary = isLibrary(info);
    setLayout(*made, info);
    const auto fixedFunction = std::make_shared<FixedFunction>(info);
    made->fixedFunction = fixedFunction;
    // A stage stands in a valid pipeline once.
    VkShaderStageFlags seen = 0;
    const auto isNew = [&](VkShaderStageFlagBits stage) {
        return (stage & ~std::exchange(seen, seen | stage)) != 0;
    };
    for (const VkPipelineShaderStageCreateInfo& stage : arrayAt(info.pStages, info.stageCount)) {
        if (isNew(stage.stage)) made->stages.push_back(makeStage(stage, id));
    }
    if (const auto* linked = findInChain<VkPipelineLibraryCreateInfoKHR>(
            info.pNext, VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR)) {
        for (VkPipeline handle : arrayAt(linked->pLibraries, linked->libraryCount)) {
            const std::shared_ptr<const Pipeline> library = pipeline(objectId(handle));
            if (!library) continue;
            addLibrary(*made, *library);
            if (library->fixedFunction) fixedFunction->link(*library->fixedFunction);
            if (!made->layout && !library->stages.empty()) made->layout = library->layout;
            for (const std::shared_ptr<const Stage>& stage : library->stages) {
                if (isNew(stage->stage)) made->stages.push_back(stage);
            }
        }
    }
    std::ranges::sort(made->stages, {}, [](const auto& stage) { return shader::runningOrder(stage->stage); });
    keep(made);
}

void Objects::addComputePipeline(const VkComputePipelineCreateInfo& info, ObjectId id) {
    auto made = makeObject<Pipeline>("pipeline", id);
    made->bindPoint = BindPoint::Compute;
    setLayout(*made, info);
    made->stages.push_back(makeStage(info.stage, id));
    keep(made);
}

void Objects::addRayTracingPipeline(const VkRayTracingPipelineCreateInfoKHR& info, ObjectId id) {
    auto made = makeObject<Pipeline>(isLibrary(info) ? "pipeline library" : "pipeline", id);
    made->bindPoint = BindPoint::RayTracing;
    made->isLibrary = isLibrary(info);
    setLayout(*made, info);
    for (const auto& stage : arrayAt(info.pStages, info.stageCount))
        made->stages.push_back(makeStage(stage, id));
    const VkPipelineLibraryCreateInfoKHR linked =
        info.pLibraryInfo != nullptr ? *info.pLibraryInfo : VkPipelineLibraryCreateInfoKHR{};
    std::unordered_set<const Stage*> seen;
    for (VkPipeline handle : arrayAt(linked.pLibraries, linked.libraryCount)) {
        const std::shared_ptr<const Pipeline> library = pipeline(objectId(handle));
        if (!library) continue;
        addLibrary(*made, *library);
        for (const std::shared_ptr<const Stage>& stage : library->stages) {
            if (seen.insert(stage.get()).second) made->stages.push_back(stage);
        }
    }
    keep(made);
}

void Objects::addShaderObject(const DeviceLimits& device, const VkShaderCreateInfoEXT& info, ObjectId id) {
    const bool isSpirv = info.codeType == VK_SHADER_CODE_TYPE_SPIRV_EXT;
    const auto code = makeShader(id, std::to_string(id), isSpirv ? info.pCode : nullptr, info.codeSize);
    const auto ranges = makeLayout("shader object", id, device, info);
    auto made = makeObject<Pipeline>("shader object", id);
    made->bindPoint = bindPointOf(info.stage);
    made->isShaderObject = ranges->ofShaderObject = true;
    const bool hasPushData = usesHeaps(info) && pushData_;
    made->layout = hasPushData ? pushData_ : ranges;
    made->namesNeedlessLayout = hasPushData && info.setLayoutCount != 0;
    made->hasNeedlessRanges = hasPushData && info.pushConstantRangeCount != 0;
    made->stages.push_back(stageWith(info, id, code));
    keep(code);
    if (!hasPushData) keep(ranges);
    keep(made);
}

std::shared_ptr<const Stage> Objects::makeStage(const VkPipelineShaderStageCreateInfo& info, ObjectId owner) {
    if (std::shared_ptr<const Shader> module = shader(objectId(info.module))) {
        return stageWith(info, owner, std::move(module));
    }
    const auto* inlined =
        info.module == VK_NULL_HANDLE
            ? findInChain<VkShaderModuleCreateInfo>(info.pNext, VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO)
            : nullptr;
    const auto code =
        makeShader(owner, fmt::format("{}.{}", owner, shader::stagesText(info.stage)),
                   inlined != nullptr ? inlined->pCode : nullptr, inlined != nullptr ? inlined->codeSize : 0);
    const auto* naming = findInChain<VkDebugUtilsObjectNameInfoEXT>(
        info.pNext, VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT);
    if (naming != nullptr && naming->pObjectName != nullptr) code->name = printable(naming->pObjectName);
    created_.shaders.push_back(code);
    return stageWith(info, owner, code);
}

void Objects::keep(const std::shared_ptr<Layout>& layout) {
    created_.layouts.push_back(layout);
    if (layout->id != 0) layouts_[layout->id] = layout;
}

void Objects::keep(const std::shared_ptr<Shader>& shader) {
    created_.shaders.push_back(shader);
    if (shader->id != 0) shaders_[shader->id] = shader;
}

void Objects::keep(const std::shared_ptr<Pipeline>& pipeline) {
    created_.pipelines.push_back(pipeline);
    if (pipeline->id != 0) pipelines_[pipeline->id] = pipeline;
}

void Objects::setName(uint64_t id, const char* name) {
    const auto key = static_cast<ObjectId>(id);
    const std::string text = name != nullptr ? printable(name) : "";
    if (const auto found = layouts_.find(key); found != layouts_.end()) found->second->name = text;
    if (const auto found = shaders_.find(key); found != shaders_.end()) found->second->name = text;
    if (const auto found = pipelines_.find(key); found != pipelines_.end()) found->second->name = text;
    resources_.setName(key, text);
}

}  // namespace pcap::state
