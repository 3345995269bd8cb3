#include "replay/state/generated_commands.hpp"

#include "replay/state/objects.hpp"
#include "schema/api/call_walk.hpp"

namespace pcap::state {

bool CommandsLayout::Token::holdsAddress() const {
    return type == VK_INDIRECT_COMMANDS_TOKEN_TYPE_INDEX_BUFFER_EXT ||
           type == VK_INDIRECT_COMMANDS_TOKEN_TYPE_VERTEX_BUFFER_EXT ||
           type == VK_INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_INDEXED_COUNT_EXT ||
           type == VK_INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_COUNT_EXT ||
           type == VK_INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_MESH_TASKS_COUNT_EXT ||
           type == VK_INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_MESH_TASKS_COUNT_NV_EXT ||
           type == VK_INDIRECT_COMMANDS_TOKEN_TYPE_TRACE_RAYS2_EXT;
}

bool CommandsLayout::pushes(VkShaderStageFlags stages, ByteRange bytes) const {
    return std::ranges::any_of(tokens, [&](const Token& token) {
        return (token.pushes.stageFlags & stages) != 0 &&
               bytesAt(token.pushes.offset, token.pushes.size).overlaps(bytes);
    });
}

const VkPushConstantRange* pushedRangeOf(const VkIndirectCommandsLayoutTokenEXT& token) {
    const bool pushes = token.type == VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_CONSTANT_EXT ||
                        token.type == VK_INDIRECT_COMMANDS_TOKEN_TYPE_SEQUENCE_INDEX_EXT ||
                        token.type == VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_DATA_EXT ||
                        token.type == VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_DATA_SEQUENCE_INDEX_EXT;
    return pushes && token.data.pPushConstant != nullptr ? &token.data.pPushConstant->updateRange : nullptr;
}

void forEachMemberWrite(const Call& call, const std::function<void(ObjectId, uint32_t, ObjectId)>& visit) {
    if (const auto* made = call.as<args::vkCreateIndirectExecutionSetEXT>()) {
        const ObjectId set = objectId(*made->pIndirectExecutionSet);
        const auto& [type, info] = std::tie(made->pCreateInfo->type, made->pCreateInfo->info);
        if (type == VK_INDIRECT_EXECUTION_SET_INFO_TYPE_PIPELINES_EXT && info.pPipelineInfo != nullptr)
            visit(set, 0, objectId(info.pPipelineInfo->initialPipeline));
        if (type != VK_INDIRECT_EXECUTION_SET_INFO_TYPE_SHADER_OBJECTS_EXT || info.pShaderInfo == nullptr)
            return;
        for (uint32_t index = 0;
             VkShaderEXT shader : arrayAt(info.pShaderInfo->pInitialShaders, info.pShaderInfo->shaderCount))
            visit(set, index++, objectId(shader));
    } else if (const auto* pipelines = call.as<args::vkUpdateIndirectExecutionSetPipelineEXT>()) {
        for (const auto& write : arrayAt(pipelines->pExecutionSetWrites, pipelines->executionSetWriteCount))
            visit(objectId(pipelines->indirectExecutionSet), write.index, objectId(write.pipeline));
    } else if (const auto* shaders = call.as<args::vkUpdateIndirectExecutionSetShaderEXT>()) {
        for (const auto& write : arrayAt(shaders->pExecutionSetWrites, shaders->executionSetWriteCount))
            visit(objectId(shaders->indirectExecutionSet), write.index, objectId(write.shader));
    }
}

void GeneratedCommands::consume(const Call& call, const Objects& objects) {
    switch (call.id) {
        case CommandId::vkCreateIndirectCommandsLayoutEXT:
            return addLayout(*call.as<args::vkCreateIndirectCommandsLayoutEXT>(), objects);
        case CommandId::vkDestroyIndirectCommandsLayoutEXT:
            layouts_.erase(
                objectId(call.as<args::vkDestroyIndirectCommandsLayoutEXT>()->indirectCommandsLayout));
            return;
        case CommandId::vkDestroyIndirectExecutionSetEXT:
            sets_.erase(objectId(call.as<args::vkDestroyIndirectExecutionSetEXT>()->indirectExecutionSet));
            return;
        case CommandId::vkCreateIndirectExecutionSetEXT:
        case CommandId::vkUpdateIndirectExecutionSetPipelineEXT:
        case CommandId::vkUpdateIndirectExecutionSetShaderEXT:
            ++version_;
            return forEachMemberWrite(call, [&](ObjectId set, uint32_t index, ObjectId member) {
                sets_[set].erase(index);
                if (auto pipeline = objects.pipeline(member)) sets_[set][index] = std::move(pipeline);
            });
        default:
            return;
    }
}

void GeneratedCommands::addLayout(const args::vkCreateIndirectCommandsLayoutEXT& call,
                                  const Objects& objects) {
    const VkIndirectCommandsLayoutCreateInfoEXT& info = *call.pCreateInfo;
    const auto made = std::make_shared<CommandsLayout>();
    made->id = objectId(*call.pIndirectCommandsLayout);
    made->creation = &copyArguments(call, made->arena);
    made->layout =
        objects.layoutOf({PushForm::InfoStruct, info.pipelineLayout, 0, 0, 0, nullptr, info.pNext});
    for (const VkIndirectCommandsLayoutTokenEXT& token : arrayAt(info.pTokens, info.tokenCount)) {
        const VkPushConstantRange* range = pushedRangeOf(token);
        made->tokens.push_back({token.type, token.offset, range != nullptr ? *range : VkPushConstantRange{}});
        if (token.type == VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_DATA_EXT ||
            token.type == VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_DATA_SEQUENCE_INDEX_EXT)
            made->layout = objects.pushData();
    }
    layouts_[made->id] = made;
}

const GeneratedCommands::Members& GeneratedCommands::membersOf(VkIndirectExecutionSetEXT set) const {
    static const Members kNone;
    const Members* found = findIn(sets_, objectId(set));
    return found != nullptr ? *found : kNone;
}

}  // namespace pcap::state
