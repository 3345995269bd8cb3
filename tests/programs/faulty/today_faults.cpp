// Lavapipe 26 with one planted fault in the newer ways to push and to bind:
//   push_data  push data is lost if it follows other push data, with no draw between
//   offsets    so are offsets in descriptor buffers that follow others
//   sequences  generated commands lose their last sequence if a buffer gives their number
#include <map>
#include <mutex>
#include <utility>

#include "tests/programs/faulty/build.hpp"
#include "tests/programs/forwarding/forwarding.hpp"

namespace {

std::mutex changesMutex;
std::map<VkCommandBuffer, bool> hasChangedSinceDraw;

bool exchangeChanged(VkCommandBuffer commands, bool hasChanged) {
    const std::lock_guard lock(changesMutex);
    return std::exchange(hasChangedSinceDraw[commands], hasChanged);
}

bool isLost(std::string_view fault, VkCommandBuffer commands) {
    return fault == faulty::plantedFault() && exchangeChanged(commands, true);
}

void execute(VkCommandBuffer commands, VkBool32 isPreprocessed, const VkGeneratedCommandsInfoEXT* given) {
    VkGeneratedCommandsInfoEXT info = *given;
    if (faulty::plantedFault() == std::string_view("sequences") && info.sequenceCountAddress != 0)
        --info.maxSequenceCount;
    exchangeChanged(commands, false);
    REAL(vkCmdExecuteGeneratedCommandsEXT)(commands, isPreprocessed, &info);
}

}  // namespace

void forwarding::addOwnFunctions(Functions& own) {
    OWN(vkBeginCommandBuffer, [](VkCommandBuffer commands, const VkCommandBufferBeginInfo* info) {
        exchangeChanged(commands, false);
        return REAL(vkBeginCommandBuffer)(commands, info);
    });
    OWN(vkCmdDraw, [](VkCommandBuffer commands, auto... rest) {
        exchangeChanged(commands, false);
        REAL(vkCmdDraw)(commands, rest...);
    });
    OWN(vkCmdPushDataEXT, [](VkCommandBuffer commands, const VkPushDataInfoEXT* info) {
        if (!isLost("push_data", commands)) REAL(vkCmdPushDataEXT)(commands, info);
    });
    OWN(vkCmdSetDescriptorBufferOffsetsEXT, [](VkCommandBuffer commands, auto... rest) {
        if (!isLost("offsets", commands)) REAL(vkCmdSetDescriptorBufferOffsetsEXT)(commands, rest...);
    });
    OWN(vkCmdExecuteGeneratedCommandsEXT, execute);
}
