// The lines that make objects.
#include <cstring>
#include <fstream>
#include <iterator>
#include <set>
#include <utility>

#include "tests/programs/push_script/script.hpp"

namespace {

constexpr VkDeviceSize kAddressedBytes = 256;

struct Features {
    explicit Features(const std::set<std::string>& names) : wanted(names) {
        if (has("heaps") || has("descriptor_buffers") || has("generated"))
            wanted.insert({"addresses", "maintenance5"});
        options.instanceExtensions = {VK_EXT_DEBUG_UTILS_EXTENSION_NAME};
        core.features.drawIndirectFirstInstance = has("generated");
        core.features.vertexPipelineStoresAndAtomics = core.features.fragmentStoresAndAtomics = VK_TRUE;
        core.features.shaderInt64 = core.features.shaderFloat64 = core.features.shaderInt16 =
            has("all_widths");
        core11.storagePushConstant16 = core12.storagePushConstant8 = has("all_widths");
        core12.shaderInt8 = core12.shaderFloat16 = has("all_widths");
        core11.multiview = has("multiview");
        core12.bufferDeviceAddress = has("addresses");
        core12.scalarBlockLayout = core12.uniformBufferStandardLayout = VK_TRUE;
        core13.maintenance4 = has("maintenance4");
        core13.dynamicRendering = VK_TRUE;
        link(core11);
        link(core12);
        link(core13);
        extend("libraries", libraries,
               {VK_KHR_PIPELINE_LIBRARY_EXTENSION_NAME, VK_EXT_GRAPHICS_PIPELINE_LIBRARY_EXTENSION_NAME});
        extend("shader_objects", shaderObjects, {VK_EXT_SHADER_OBJECT_EXTENSION_NAME});
        extend("maintenance5", maintenance5, {VK_KHR_MAINTENANCE_5_EXTENSION_NAME});
        extend("maintenance6", maintenance6, {VK_KHR_MAINTENANCE_6_EXTENSION_NAME});
        extend("heaps", heaps, {VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME});
        extend("descriptor_buffers", descriptorBuffers, {VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME});
        extend("generated", generated, {VK_EXT_DEVICE_GENERATED_COMMANDS_EXTENSION_NAME});
        options.features = &core;
    }

    bool has(const char* name) const { return wanted.contains(name); }

    template <class T>
    void link(T& features) {
        features.pNext = core.pNext;
        core.pNext = &features;
    }

    template <class T>
    void extend(const char* name, T& features, std::initializer_list<const char*> extensions) {
        if (!has(name)) return;
        link(features);
        options.deviceExtensions.insert(options.deviceExtensions.end(), extensions);
    }

    std::set<std::string> wanted;
    kit::GpuOptions options;
    VkPhysicalDeviceFeatures2 core{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2};
    VkPhysicalDeviceVulkan11Features core11{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_1_FEATURES};
    VkPhysicalDeviceVulkan12Features core12{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES};
    VkPhysicalDeviceVulkan13Features core13{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES};
    VkPhysicalDeviceGraphicsPipelineLibraryFeaturesEXT libraries{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_GRAPHICS_PIPELINE_LIBRARY_FEATURES_EXT, nullptr, VK_TRUE};
    VkPhysicalDeviceShaderObjectFeaturesEXT shaderObjects{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SHADER_OBJECT_FEATURES_EXT, nullptr, VK_TRUE};
    VkPhysicalDeviceMaintenance5Features maintenance5{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_5_FEATURES, nullptr, VK_TRUE};
    VkPhysicalDeviceMaintenance6Features maintenance6{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_6_FEATURES, nullptr, VK_TRUE};
    VkPhysicalDeviceDescriptorHeapFeaturesEXT heaps{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_FEATURES_EXT, nullptr, VK_TRUE};
    VkPhysicalDeviceDescriptorBufferFeaturesEXT descriptorBuffers{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_FEATURES_EXT, nullptr, VK_TRUE};
    VkPhysicalDeviceDeviceGeneratedCommandsFeaturesEXT generated{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DEVICE_GENERATED_COMMANDS_FEATURES_EXT, nullptr, VK_TRUE};
};

std::vector<uint32_t> readCode(const std::string& path) {
    std::ifstream file(path, std::ios::binary);
    const std::string bytes(std::istreambuf_iterator<char>(file), {});
    kit::require(bytes.size() >= sizeof(uint32_t), "a shader file has code");
    std::vector<uint32_t> code(bytes.size() / sizeof(uint32_t));
    std::memcpy(code.data(), bytes.data(), code.size() * sizeof(uint32_t));
    return code;
}

template <class T>
uint32_t countOf(const std::vector<T>& elements) {
    return static_cast<uint32_t>(elements.size());
}

}  // namespace

Script::Script(Line& features) : features_(features.rest()), gpu_(Features(features_).options) {
    makeBinding();
}

bool Script::create(const std::string& verb, Line& line) {
    if (verb == "render_pass") {
        const uint32_t subpassCount = line.number();
        makeRenderPass(subpassCount, line.word() == "multiview");
    } else if (verb == "layout") {
        const std::string name = line.word();
        keep(name, VK_OBJECT_TYPE_PIPELINE_LAYOUT, kit::makeLayout(gpu_, line.ranges(), set_.layout));
    } else if (verb == "mapping") {
        addMapping(line);
    } else if (verb == "stage") {
        makeStage(line.word(), line);
    } else if (verb == "graphics") {
        makeGraphicsPipeline(line.word(), line);
    } else if (verb == "compute") {
        makeComputePipeline(line.word(), line);
    } else if (verb == "shader_object") {
        makeShaderObject(line.word(), line);
    } else if (verb == "buffer") {
        makeBuffer(line.word());
    } else if (verb == "destroy_buffer") {
        vkDestroyBuffer(gpu_.device, take<VkBuffer>(line), nullptr);
    } else if (verb == "name") {
        const Object object = objects_.at(line.word());
        const std::string text = line.bytes();
        const VkDebugUtilsObjectNameInfoEXT info{VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT, nullptr,
                                                 object.type, object.handle, text.c_str()};
        kit::check(KIT_LOAD(gpu_, vkSetDebugUtilsObjectNameEXT)(gpu_.device, &info));
    } else {
        return false;
    }
    return true;
}

// With no attachments: the shaders write to a buffer.
void Script::makeRenderPass(uint32_t subpassCount, bool multiview) {
    const std::vector<VkSubpassDescription> subpasses(subpassCount);
    const std::vector<uint32_t> viewMasks(subpassCount, 1);
    const VkRenderPassMultiviewCreateInfo views{.sType = VK_STRUCTURE_TYPE_RENDER_PASS_MULTIVIEW_CREATE_INFO,
                                                .subpassCount = subpassCount,
                                                .pViewMasks = viewMasks.data()};
    renderPass_ = gpu_.create(vkCreateRenderPass, vkDestroyRenderPass,
                              {.sType = VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO,
                               .pNext = multiview ? &views : nullptr,
                               .subpassCount = subpassCount,
                               .pSubpasses = subpasses.data()});
    framebuffer_ = gpu_.create(vkCreateFramebuffer, vkDestroyFramebuffer,
                               {.sType = VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO,
                                .renderPass = renderPass_,
                                .width = 1,
                                .height = 1,
                                .layers = 1});
}

void Script::makeStage(const std::string& name, Line& line) {
    Stage& stage = stages_[name];
    const auto bit = static_cast<VkShaderStageFlagBits>(line.number());
    stage.code = readCode(line.bytes());
    const bool isModule = line.word() == "module";
    stage.data = line.bytes();
    while (line.more()) stage.entries.push_back({line.number(), line.number(), line.number()});
    stage.specialization = {countOf(stage.entries), stage.entries.data(), stage.data.size(),
                            stage.data.data()};
    stage.moduleInfo = {VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0,
                        stage.code.size() * sizeof(uint32_t), stage.code.data()};
    stage.info = {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                  isModule ? nullptr : &stage.moduleInfo,
                  0,
                  bit,
                  isModule ? kit::makeShader(gpu_, stage.code) : VK_NULL_HANDLE,
                  "main",
                  stage.entries.empty() ? nullptr : &stage.specialization};
    stage.mappings = std::exchange(mappings_, {});
    stage.mapped = {VK_STRUCTURE_TYPE_SHADER_DESCRIPTOR_SET_AND_BINDING_MAPPING_INFO_EXT, stage.info.pNext,
                    countOf(stage.mappings), stage.mappings.data()};
    if (!stage.mappings.empty()) stage.info.pNext = &stage.mapped;
    keep(name, VK_OBJECT_TYPE_SHADER_MODULE, stage.info.module);
}

void Script::makeGraphicsPipeline(const std::string& name, Line& line) {
    const auto layout = take<VkPipelineLayout>(line);
    const bool isLibrary = line.word() == "library";
    const uint32_t subpass = line.number();
    std::vector<VkPipelineShaderStageCreateInfo> stages;
    std::vector<VkPipeline> libraries;
    VkGraphicsPipelineLibraryCreateInfoEXT parts{VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_LIBRARY_CREATE_INFO_EXT};
    while (line.more()) {
        const std::string part = line.word();
        if (!stages_.contains(part)) {
            libraries.push_back(handleOf<VkPipeline>(part));
            continue;
        }
        stages.push_back(stages_.at(part).info);
        parts.flags |= stages.back().stage == VK_SHADER_STAGE_VERTEX_BIT
                           ? VK_GRAPHICS_PIPELINE_LIBRARY_VERTEX_INPUT_INTERFACE_BIT_EXT |
                                 VK_GRAPHICS_PIPELINE_LIBRARY_PRE_RASTERIZATION_SHADERS_BIT_EXT
                           : VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_SHADER_BIT_EXT |
                                 VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_OUTPUT_INTERFACE_BIT_EXT;
    }
    const VkPipelineLibraryCreateInfoKHR linked{VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR,
                                                stages.empty() ? nullptr : &parts, countOf(libraries),
                                                libraries.data()};
    const VkPipelineVertexInputStateCreateInfo input{
        VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO};
    const VkPipelineInputAssemblyStateCreateInfo assembly{
        VK_STRUCTURE_TYPE_PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO, nullptr, 0,
        VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST};
    const VkPipelineViewportStateCreateInfo viewport{
        VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO, nullptr, 0, 1, &kViewport, 1, &kArea};
    const VkPipelineRasterizationStateCreateInfo raster{
        .sType = VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO, .lineWidth = 1};
    const VkPipelineMultisampleStateCreateInfo samples{
        VK_STRUCTURE_TYPE_PIPELINE_MULTISAMPLE_STATE_CREATE_INFO, nullptr, 0, VK_SAMPLE_COUNT_1_BIT};
    const void* chain = isLibrary || !libraries.empty() ? &linked : nullptr;
    const auto flags = flagsBefore(chain, isLibrary ? VK_PIPELINE_CREATE_2_LIBRARY_BIT_KHR : 0);
    const VkGraphicsPipelineCreateInfo info{
        .sType = VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO,
        .pNext = set_.handle == VK_NULL_HANDLE ? &flags : chain,
        .flags = isLibrary ? VkPipelineCreateFlags{VK_PIPELINE_CREATE_LIBRARY_BIT_KHR} : 0,
        .stageCount = countOf(stages),
        .pStages = stages.data(),
        .pVertexInputState = &input,
        .pInputAssemblyState = &assembly,
        .pViewportState = &viewport,
        .pRasterizationState = &raster,
        .pMultisampleState = &samples,
        .layout = layout,
        .renderPass = renderPass_,
        .subpass = subpass};
    VkPipeline pipeline = VK_NULL_HANDLE;
    kit::check(vkCreateGraphicsPipelines(gpu_.device, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
    keep(name, VK_OBJECT_TYPE_PIPELINE, gpu_.own(pipeline, vkDestroyPipeline));
}

void Script::makeComputePipeline(const std::string& name, Line& line) {
    const auto flags = flagsBefore(nullptr);
    VkComputePipelineCreateInfo info{.sType = VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO,
                                     .pNext = set_.handle == VK_NULL_HANDLE ? &flags : nullptr,
                                     .layout = take<VkPipelineLayout>(line)};
    info.stage = stages_.at(line.word()).info;
    VkPipeline pipeline = VK_NULL_HANDLE;
    kit::check(vkCreateComputePipelines(gpu_.device, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
    keep(name, VK_OBJECT_TYPE_PIPELINE, gpu_.own(pipeline, vkDestroyPipeline));
}

void Script::makeShaderObject(const std::string& name, Line& line) {
    const Stage& stage = stages_.at(line.word());
    const std::vector<VkPushConstantRange> ranges = line.ranges();
    const bool hasSet = !heap_ || features_.contains("needless_set");
    const VkShaderCreateInfoEXT info{
        .sType = VK_STRUCTURE_TYPE_SHADER_CREATE_INFO_EXT,
        .pNext = stage.info.pNext == &stage.mapped ? &stage.mapped : nullptr,
        .flags = heap_ ? VkShaderCreateFlagsEXT{VK_SHADER_CREATE_DESCRIPTOR_HEAP_BIT_EXT} : 0,
        .stage = stage.info.stage,
        .nextStage = stage.info.stage == VK_SHADER_STAGE_VERTEX_BIT
                         ? VkShaderStageFlags{VK_SHADER_STAGE_FRAGMENT_BIT}
                         : 0,
        .codeType = VK_SHADER_CODE_TYPE_SPIRV_EXT,
        .codeSize = stage.moduleInfo.codeSize,
        .pCode = stage.code.data(),
        .pName = "main",
        .setLayoutCount = hasSet ? 1U : 0U,
        .pSetLayouts = hasSet ? &set_.layout : nullptr,
        .pushConstantRangeCount = countOf(ranges),
        .pPushConstantRanges = ranges.empty() ? nullptr : ranges.data(),
        .pSpecializationInfo = stage.info.pSpecializationInfo};
    VkShaderEXT shader = VK_NULL_HANDLE;
    kit::check(KIT_LOAD(gpu_, vkCreateShadersEXT)(gpu_.device, 1, &info, nullptr, &shader));
    keep(name, VK_OBJECT_TYPE_SHADER_EXT, gpu_.own(shader, KIT_LOAD(gpu_, vkDestroyShaderEXT)));
}

// The script destroys it, at a time of its choice.
void Script::makeBuffer(const std::string& name) {
    const VkBufferCreateInfo info{.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
                                  .size = kAddressedBytes,
                                  .usage = VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT};
    const VkMemoryAllocateFlagsInfo flags{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                          VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    VkBuffer buffer = VK_NULL_HANDLE;
    kit::check(vkCreateBuffer(gpu_.device, &info, nullptr, &buffer));
    addresses_[name] = kit::addressOf(gpu_, kit::bindHostMemory(gpu_, buffer, kAddressedBytes, &flags));
    keep(name, VK_OBJECT_TYPE_BUFFER, buffer);
}
