// The layouts, execution sets and streams of generated commands.
#include <fmt/format.h>
#include <bit>

#include "replay/player/guard/guards.hpp"
#include "replay/player/guard/shapes.hpp"
#include "schema/api/commands/operands.hpp"

namespace pcap::player {
namespace {

// The bytes that it takes in each sequence.
uint64_t sizeOfToken(const VkIndirectCommandsLayoutTokenEXT& token) {
    switch (token.type) {
        case VK_INDIRECT_COMMANDS_TOKEN_TYPE_EXECUTION_SET_EXT:
            return sizeof(uint32_t) *
                   (token.data.pExecutionSet->type == VK_INDIRECT_EXECUTION_SET_INFO_TYPE_PIPELINES_EXT
                        ? 1
                        : std::popcount(token.data.pExecutionSet->shaderStages));
        case VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_CONSTANT_EXT:
        case VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_DATA_EXT:
            return token.data.pPushConstant->updateRange.size;
        case VK_INDIRECT_COMMANDS_TOKEN_TYPE_SEQUENCE_INDEX_EXT:
        case VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_DATA_SEQUENCE_INDEX_EXT:
            return 0;
        case VK_INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_INDEXED_EXT:
            return sizeof(VkDrawIndexedIndirectCommand);
        case VK_INDIRECT_COMMANDS_TOKEN_TYPE_DISPATCH_EXT:
        case VK_INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_MESH_TASKS_EXT:
            return sizeof(VkDispatchIndirectCommand);
        case VK_INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_MESH_TASKS_NV_EXT:
            return sizeof(VkDrawMeshTasksIndirectCommandNV);
        case VK_INDIRECT_COMMANDS_TOKEN_TYPE_TRACE_RAYS2_EXT:
            return sizeof(VkTraceRaysIndirectCommand2KHR);
        default:  // the other draws, and the binds of buffers
            return sizeof(VkDrawIndirectCommand);
    }
}

bool needsData(VkIndirectCommandsTokenTypeEXT type) {
    return type <= VK_INDIRECT_COMMANDS_TOKEN_TYPE_VERTEX_BUFFER_EXT ||
           type == VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_DATA_EXT ||
           type == VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_DATA_SEQUENCE_INDEX_EXT;
}

class GeneratedGuard final : public Topic {
public:
    GeneratedGuard(Context& shared, const Shapes& shapes) : Topic(shared), shapes_(shapes) {
        using Self = GeneratedGuard;
        context.hooks.before<&Self::createLayout, &Self::createSet,
                             &Self::update<args::vkUpdateIndirectExecutionSetPipelineEXT>,
                             &Self::update<args::vkUpdateIndirectExecutionSetShaderEXT>, &Self::destroySet,
                             &Self::execute>(this);
    }

private:
    void createLayout(const args::vkCreateIndirectCommandsLayoutEXT& traced) {
        const VkIndirectCommandsLayoutCreateInfoEXT& info = *traced.pCreateInfo;
        const Device& device = context.device();
        for (const VkIndirectCommandsLayoutTokenEXT& token : std::span(info.pTokens, info.tokenCount)) {
            if (needsData(token.type) && token.data.pPushConstant == nullptr)
                refuse("has a token without its data");
            if (info.indirectStride != 0 &&
                !liesWithin(token.offset, sizeOfToken(token), info.indirectStride) && sizeOfToken(token) != 0)
                refuse(fmt::format("has a token at offset {} that does not lie in the {} bytes of a sequence",
                                   token.offset, info.indirectStride));
            if (token.type == VK_INDIRECT_COMMANDS_TOKEN_TYPE_VERTEX_BUFFER_EXT)
                requireWithinLimit(device, token.data.pVertexBuffer->vertexBindingUnit + uint64_t{1},
                                   device.limits.maxVertexInputBindings, "maxVertexInputBindings");
            const VkPushConstantRange* range = state::pushedRangeOf(token);
            if (range == nullptr) continue;
            if (token.type >= VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_DATA_EXT) {
                requirePushData(context, range->offset, range->size);
            } else {
                requireWithinLimit(device, uint64_t{range->offset} + range->size,
                                   device.limits.maxPushConstantsSize, "maxPushConstantsSize");
            }
        }
    }

    void createSet(const args::vkCreateIndirectExecutionSetEXT& traced) {
        const VkIndirectExecutionSetCreateInfoEXT& info = *traced.pCreateInfo;
        const bool hasPipelines = info.type == VK_INDIRECT_EXECUTION_SET_INFO_TYPE_PIPELINES_EXT;
        if (info.info.pPipelineInfo == nullptr) refuse("describes no execution set");
        const uint32_t size =
            hasPipelines ? info.info.pPipelineInfo->maxPipelineCount : info.info.pShaderInfo->maxShaderCount;
        sizes_[objectId(*traced.pIndirectExecutionSet)] = size;
        update(traced);
    }

    template <class Arguments>
    void update(const Arguments& traced) {
        state::forEachMemberWrite(callOf(traced), [this](ObjectId set, uint32_t index, ObjectId /*member*/) {
            if (index >= valueIn(sizes_, set))
                refuse(fmt::format("writes entry {} of an execution set that has {}", index,
                                   valueIn(sizes_, set)));
        });
    }

    void destroySet(const args::vkDestroyIndirectExecutionSetEXT& traced) {
        sizes_.erase(objectId(traced.indirectExecutionSet));
    }

    // With a count in memory, working programs often give too high a maximum.
    void execute(const args::vkCmdExecuteGeneratedCommandsEXT& traced) {
        const VkGeneratedCommandsInfoEXT& info = *traced.pGeneratedCommandsInfo;
        const auto layout = context.traced.generatedCommands().layout(info.indirectCommandsLayout);
        const VkIndirectCommandsLayoutCreateInfoEXT& tokens = *known(layout).creation->pCreateInfo;
        shapes_.requireBytes(operand::kByAddress, info.indirectAddress, info.indirectAddressSize);
        if (info.sequenceCountAddress != 0)
            shapes_.requireBytes(operand::kByAddress, info.sequenceCountAddress, sizeof(uint32_t));
        for (const VkIndirectCommandsLayoutTokenEXT& token : std::span(tokens.pTokens, tokens.tokenCount)) {
            if (token.type == VK_INDIRECT_COMMANDS_TOKEN_TYPE_EXECUTION_SET_EXT &&
                info.indirectExecutionSet == VK_NULL_HANDLE)
                refuse("has no execution set for its layout's token");
            if (sizeOfToken(token) == 0) continue;
            shapes_.requireItems(
                operand::kByAddress, info.indirectAddress + token.offset,
                info.sequenceCountAddress != 0 ? std::min(info.maxSequenceCount, 1U) : info.maxSequenceCount,
                tokens.indirectStride, sizeOfToken(token));
        }
    }

    const Shapes& shapes_;
    std::unordered_map<ObjectId, uint32_t> sizes_;  // of execution sets
};

}  // namespace

std::unique_ptr<Topic> makeGeneratedGuard(Context& context, const Shapes& shapes) {
    return std::make_unique<GeneratedGuard>(context, shapes);
}

}  // namespace pcap::player
