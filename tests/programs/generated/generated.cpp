#include "tests/programs/generated/generated.hpp"

#include <algorithm>

Generator::Generator(kit::Gpu& gpu, const Sequence& sequence) : gpu_(gpu), sequence_(sequence) {
    std::vector<VkIndirectCommandsLayoutTokenEXT> tokens;
    const auto add = [&](VkIndirectCommandsTokenTypeEXT type, VkIndirectCommandsTokenDataEXT data,
                         uint32_t size) {
        tokens.push_back(
            {VK_STRUCTURE_TYPE_INDIRECT_COMMANDS_LAYOUT_TOKEN_EXT, nullptr, type, data, stride_});
        stride_ += size;
    };
    const VkIndirectCommandsExecutionSetTokenEXT member{VK_INDIRECT_EXECUTION_SET_INFO_TYPE_PIPELINES_EXT,
                                                        sequence.stages};
    const VkIndirectCommandsIndexBufferTokenEXT indices{
        VK_INDIRECT_COMMANDS_INPUT_MODE_VULKAN_INDEX_BUFFER_EXT};
    const VkIndirectCommandsPushConstantTokenEXT pushes{sequence.pushes};
    if (sequence.executionSet != VK_NULL_HANDLE)
        add(VK_INDIRECT_COMMANDS_TOKEN_TYPE_EXECUTION_SET_EXT, {.pExecutionSet = &member}, 8);
    if (sequence.isIndexed)
        add(VK_INDIRECT_COMMANDS_TOKEN_TYPE_INDEX_BUFFER_EXT, {.pIndexBuffer = &indices},
            sizeof(VkBindIndexBufferIndirectCommandEXT));
    add(sequence.layout != VK_NULL_HANDLE ? VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_CONSTANT_EXT
                                          : VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_DATA_EXT,
        {.pPushConstant = &pushes}, sequence.pushes.size);
    if (sequence.stages == VK_SHADER_STAGE_COMPUTE_BIT) {
        add(VK_INDIRECT_COMMANDS_TOKEN_TYPE_DISPATCH_EXT, {}, sizeof(VkDispatchIndirectCommand));
    } else if (sequence.isIndexed) {
        // With a word of padding, which keeps the next address aligned.
        add(VK_INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_INDEXED_EXT, {}, sizeof(VkDrawIndexedIndirectCommand) + 4);
    } else {
        add(VK_INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_EXT, {}, sizeof(VkDrawIndirectCommand));
    }
    const VkIndirectCommandsLayoutUsageFlagsEXT usage =
        sequence.isPreprocessed ? VK_INDIRECT_COMMANDS_LAYOUT_USAGE_EXPLICIT_PREPROCESS_BIT_EXT : 0;
    handle_ = gpu.create(
        KIT_LOAD(gpu, vkCreateIndirectCommandsLayoutEXT), KIT_LOAD(gpu, vkDestroyIndirectCommandsLayoutEXT),
        {VK_STRUCTURE_TYPE_INDIRECT_COMMANDS_LAYOUT_CREATE_INFO_EXT, nullptr, usage, sequence.stages, stride_,
         sequence.layout, static_cast<uint32_t>(tokens.size()), tokens.data()});
}

Generator::Execution Generator::prepare(VkPipeline pipeline, std::span<const std::byte> stream,
                                        bool withCountBuffer) const {
    const auto count = static_cast<uint32_t>(stream.size() / stride_);
    kit::require(stream.size() == size_t{count} * stride_, "a stream has whole sequences");
    const kit::Buffer input =
        kit::makeBuffer(gpu_, stream.size() + sizeof count,
                        VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT);
    std::ranges::copy(stream, input.bytes.begin());
    input.as<uint32_t>()[stream.size() / sizeof count] = count;

    const VkGeneratedCommandsPipelineInfoEXT bound{VK_STRUCTURE_TYPE_GENERATED_COMMANDS_PIPELINE_INFO_EXT,
                                                   nullptr, pipeline};
    const VkGeneratedCommandsMemoryRequirementsInfoEXT question{
        VK_STRUCTURE_TYPE_GENERATED_COMMANDS_MEMORY_REQUIREMENTS_INFO_EXT,
        sequence_.executionSet == VK_NULL_HANDLE ? &bound : nullptr, sequence_.executionSet, handle_, count};
    VkMemoryRequirements2 needs{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2};
    KIT_LOAD(gpu_, vkGetGeneratedCommandsMemoryRequirementsEXT)(gpu_.device, &question, &needs);
    const VkDeviceSize size = needs.memoryRequirements.size;
    const VkBufferUsageFlags2CreateInfo usage{
        VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO, nullptr,
        VK_BUFFER_USAGE_2_PREPROCESS_BUFFER_BIT_EXT | VK_BUFFER_USAGE_2_SHADER_DEVICE_ADDRESS_BIT};
    const VkMemoryAllocateFlagsInfo addressable{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                                VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    const kit::Buffer scratch{kit::makeUnboundBuffer(gpu_, size, 0, &usage)};
    vkGetBufferMemoryRequirements(gpu_.device, scratch.handle, &needs.memoryRequirements);
    kit::check(vkBindBufferMemory(gpu_.device, scratch.handle,
                                  kit::allocateMemory(gpu_, needs.memoryRequirements,
                                                      VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, &addressable),
                                  0));

    const VkDeviceAddress address = kit::addressOf(gpu_, input);
    return {bound,
            {VK_STRUCTURE_TYPE_GENERATED_COMMANDS_INFO_EXT, nullptr, sequence_.stages, sequence_.executionSet,
             handle_, address, stream.size(), kit::addressOf(gpu_, scratch), size, count,
             withCountBuffer ? address + stream.size() : 0}};
}

void Generator::preprocess(VkCommandBuffer commands, Execution execution, VkCommandBuffer state) const {
    if (sequence_.executionSet == VK_NULL_HANDLE) execution.info.pNext = &execution.pipeline;
    KIT_LOAD(gpu_, vkCmdPreprocessGeneratedCommandsEXT)(commands, &execution.info, state);
}

void Generator::execute(VkCommandBuffer commands, Execution execution) const {
    if (sequence_.executionSet == VK_NULL_HANDLE) execution.info.pNext = &execution.pipeline;
    KIT_LOAD(gpu_, vkCmdExecuteGeneratedCommandsEXT)
    (commands, sequence_.isPreprocessed ? VK_TRUE : VK_FALSE, &execution.info);
}
