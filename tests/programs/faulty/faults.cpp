// Lavapipe 25 with one planted fault. As in real drivers, a pattern of valid calls sets it off:
//   stale    the first update after a pipeline is bound is lost, if it changes only a part of the set bytes
//   clobber  an update of several words that starts inside a 16-byte row zeroes the rest of its rows
//   spec     specialization data is read as if it were packed in the order of its entries
//   crash    recording a draw crashes if its layout has a range that nothing was pushed to
//   hang     a draw never ends if it follows an update for the compute stage within a render pass
//   once     as stale, but only in the process that removes the file that FAULTY_TOKEN names
// These two crash outside a draw:
//   push_crash     in an update of more than 64 bytes
//   compile_crash  in the creation of a pipeline with a specialization entry of 8 bytes
// One more build only stands for a compiler that rounds otherwise once it knows a constant:
//   rounding the last bit of each specialization constant that looks like a float is flipped
#include <algorithm>
#include <atomic>
#include <bit>
#include <bitset>
#include <chrono>
#include <cmath>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <list>
#include <mutex>
#include <span>
#include <thread>
#include <vector>

#include "tests/programs/faulty/build.hpp"
#include "tests/programs/forwarding/forwarding.hpp"

namespace faulty {
namespace {

constexpr uint32_t kWordSize = 4;
constexpr uint32_t kRowSize = 16;

using Words = std::bitset<64>;
using Ranges = std::vector<VkPushConstantRange>;

struct Recording {
    std::map<VkShaderStageFlags, Words> setWords;  // by single stage
    Ranges graphicsRanges;
    Ranges computeRanges;
    bool isJustBound = false;
    bool isInPass = false;
    bool hasComputeUpdateInPass = false;
    bool neverEnds = false;
};

std::mutex stateMutex;
std::map<VkCommandBuffer, Recording> recordings;
std::map<VkPipelineLayout, Ranges> layoutRanges;
std::map<VkPipeline, Ranges> pipelineRanges;
std::atomic<bool> deviceIsStuck;

bool has(std::string_view fault) {
    static const char* const token = std::getenv("FAULTY_TOKEN");
    static const bool isArmed =
        plantedFault() == std::string_view("once") && token != nullptr && std::remove(token) == 0;
    return fault == (isArmed ? "stale" : plantedFault());
}

// Only the thread that records it touches it.
Recording& recordingOf(VkCommandBuffer commands) {
    const std::lock_guard lock(stateMutex);
    return recordings[commands];
}

Words wordsOf(uint32_t offset, uint32_t size) {
    return (~Words() >> (Words().size() - size / kWordSize)) << (offset / kWordSize);
}

VkShaderStageFlags firstStageOf(VkShaderStageFlags stages) {
    return stages & (0U - stages);
}

template <class Properties>
void nameBuild(const void* chain, VkStructureType sType) {
    if (auto* link = forwarding::findLink<Properties>(chain, sType)) {
        std::snprintf(link->driverInfo, sizeof link->driverInfo, "test build (%s)", plantedFault());
    }
}

void getProperties(VkPhysicalDevice physical, VkPhysicalDeviceProperties2* properties) {
    REAL(vkGetPhysicalDeviceProperties2)(physical, properties);
    nameBuild<VkPhysicalDeviceDriverProperties>(properties,
                                                VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRIVER_PROPERTIES);
    nameBuild<VkPhysicalDeviceVulkan12Properties>(properties,
                                                  VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_PROPERTIES);
}

VkResult createLayout(VkDevice device, const VkPipelineLayoutCreateInfo* info,
                      const VkAllocationCallbacks* allocator, VkPipelineLayout* layout) {
    const VkResult result = REAL(vkCreatePipelineLayout)(device, info, allocator, layout);
    const std::lock_guard lock(stateMutex);
    layoutRanges[*layout].assign(info->pPushConstantRanges,
                                 info->pPushConstantRanges + info->pushConstantRangeCount);
    return result;
}

// Holds the stages of pipelines as this build reads them.
class StageReader {
public:
    void read(VkComputePipelineCreateInfo& info) { read(info.stage); }

    void read(VkGraphicsPipelineCreateInfo& info) {
        auto& stages = stages_.emplace_back(info.pStages, info.pStages + info.stageCount);
        for (VkPipelineShaderStageCreateInfo& stage : stages) read(stage);
        info.pStages = stages.data();
    }

private:
    void read(VkPipelineShaderStageCreateInfo& stage) {
        if (stage.pSpecializationInfo == nullptr) return;
        VkSpecializationInfo& info = specializations_.emplace_back(*stage.pSpecializationInfo);
        stage.pSpecializationInfo = &info;
        for (const VkSpecializationMapEntry& entry : std::span(info.pMapEntries, info.mapEntryCount)) {
            if (has("compile_crash") && entry.size == 8) std::raise(SIGSEGV);
        }
        if (has("spec")) pack(info);
        if (has("rounding")) blur(info);
    }

    void pack(VkSpecializationInfo& info) {
        auto& entries = entries_.emplace_back(info.pMapEntries, info.pMapEntries + info.mapEntryCount);
        size_t offset = 0;
        for (VkSpecializationMapEntry& entry : entries) {
            if (offset + entry.size <= info.dataSize) entry.offset = static_cast<uint32_t>(offset);
            offset += entry.size;
        }
        info.pMapEntries = entries.data();
    }

    void blur(VkSpecializationInfo& info) {
        const auto* given = static_cast<const uint32_t*>(info.pData);
        auto& words = data_.emplace_back(given, given + info.dataSize / kWordSize);
        for (uint32_t& word : words) word ^= std::isnormal(std::bit_cast<float>(word)) ? 1U : 0U;
        info.pData = words.data();
    }

    std::list<std::vector<uint32_t>> data_;
    std::list<std::vector<VkPipelineShaderStageCreateInfo>> stages_;
    std::list<VkSpecializationInfo> specializations_;
    std::list<std::vector<VkSpecializationMapEntry>> entries_;
};

template <class Create, class Info>
VkResult createPipelines(Create create, VkDevice device, VkPipelineCache cache, uint32_t count,
                         const Info* given, const VkAllocationCallbacks* allocator, VkPipeline* pipelines) {
    std::vector<Info> infos(given, given + count);
    StageReader reader;
    for (Info& info : infos) reader.read(info);
    const VkResult result = create(device, cache, count, infos.data(), allocator, pipelines);
    const std::lock_guard lock(stateMutex);
    for (uint32_t index = 0; index < count; ++index) {
        pipelineRanges[pipelines[index]] = layoutRanges[infos[index].layout];
    }
    return result;
}

void bindPipeline(VkCommandBuffer commands, VkPipelineBindPoint point, VkPipeline pipeline) {
    REAL(vkCmdBindPipeline)(commands, point, pipeline);
    Recording& recording = recordingOf(commands);
    recording.isJustBound = true;
    const std::lock_guard lock(stateMutex);
    (point == VK_PIPELINE_BIND_POINT_COMPUTE ? recording.computeRanges : recording.graphicsRanges) =
        pipelineRanges[pipeline];
}

void pushConstants(VkCommandBuffer commands, VkPipelineLayout layout, VkShaderStageFlags stages,
                   uint32_t offset, uint32_t size, const void* values) {
    Recording& recording = recordingOf(commands);
    const Words words = wordsOf(offset, size);
    const Words earlier = recording.setWords[firstStageOf(stages)];
    const bool isPartialAfterBind = recording.isJustBound && words != earlier && (words & ~earlier).none();
    recording.isJustBound = false;
    recording.hasComputeUpdateInPass |= recording.isInPass && stages == VK_SHADER_STAGE_COMPUTE_BIT;
    for (VkShaderStageFlags rest = stages; rest != 0; rest &= rest - 1) {
        recording.setWords[firstStageOf(rest)] |= words;
    }

    if (has("push_crash") && size > 64) std::raise(SIGSEGV);
    if (has("stale") && isPartialAfterBind) return;
    if (has("clobber") && offset % kRowSize != 0 && size > kWordSize) {
        const uint32_t begin = offset / kRowSize * kRowSize;
        const uint32_t end = (offset + size + kRowSize - 1) / kRowSize * kRowSize;
        std::vector<std::byte> rows(end - begin);
        std::memcpy(&rows[offset - begin], values, size);
        REAL(vkCmdPushConstants)(commands, layout, stages, begin, end - begin, rows.data());
        return;
    }
    REAL(vkCmdPushConstants)(commands, layout, stages, offset, size, values);
}

void beforeDraw(VkCommandBuffer commands, Ranges Recording::*ranges) {
    Recording& recording = recordingOf(commands);
    recording.isJustBound = false;
    recording.neverEnds |= has("hang") && recording.hasComputeUpdateInPass;
    const auto isUntouched = [&](const VkPushConstantRange& range) {
        return (recording.setWords[firstStageOf(range.stageFlags)] & wordsOf(range.offset, range.size))
            .none();
    };
    if (has("crash") && std::ranges::any_of(recording.*ranges, isUntouched)) std::raise(SIGSEGV);
}

void notePass(VkCommandBuffer commands, bool begins) {
    Recording& recording = recordingOf(commands);
    recording.isInPass = begins;
    recording.hasComputeUpdateInPass = false;
}

void noteSubmitted(const VkSubmitInfo& batch) {
    for (VkCommandBuffer commands : std::span(batch.pCommandBuffers, batch.commandBufferCount)) {
        if (recordingOf(commands).neverEnds) deviceIsStuck = true;
    }
}

template <class Wait, class... Arguments>
VkResult waitForWork(Wait wait, Arguments... arguments) {
    while (deviceIsStuck) std::this_thread::sleep_for(std::chrono::hours(1));
    return wait(arguments...);
}

void addRecordingFunctions(forwarding::Functions& own) {
    OWN(vkBeginCommandBuffer, [](VkCommandBuffer commands, const VkCommandBufferBeginInfo* info) {
        recordingOf(commands) = {};
        return REAL(vkBeginCommandBuffer)(commands, info);
    });
    OWN(vkCmdBindPipeline, bindPipeline);
    OWN(vkCmdPushConstants, pushConstants);
    OWN(vkCmdBeginRenderPass, [](VkCommandBuffer commands, auto... rest) {
        notePass(commands, true);
        REAL(vkCmdBeginRenderPass)(commands, rest...);
    });
    OWN(vkCmdEndRenderPass, [](VkCommandBuffer commands) {
        notePass(commands, false);
        REAL(vkCmdEndRenderPass)(commands);
    });
    OWN(vkCmdDraw, [](VkCommandBuffer commands, auto... rest) {
        beforeDraw(commands, &Recording::graphicsRanges);
        REAL(vkCmdDraw)(commands, rest...);
    });
    OWN(vkCmdDispatch, [](VkCommandBuffer commands, auto... rest) {
        beforeDraw(commands, &Recording::computeRanges);
        REAL(vkCmdDispatch)(commands, rest...);
    });
}

void addQueueFunctions(forwarding::Functions& own) {
    OWN(vkQueueSubmit, [](VkQueue queue, uint32_t count, const VkSubmitInfo* batches, VkFence fence) {
        for (const VkSubmitInfo& batch : std::span(batches, count)) noteSubmitted(batch);
        return REAL(vkQueueSubmit)(queue, count, batches, fence);
    });
    OWN(vkWaitForFences, [](auto... all) { return waitForWork(REAL(vkWaitForFences), all...); });
    OWN(vkGetFenceStatus, [](auto... all) { return waitForWork(REAL(vkGetFenceStatus), all...); });
    OWN(vkQueueWaitIdle, [](auto... all) { return waitForWork(REAL(vkQueueWaitIdle), all...); });
    OWN(vkDeviceWaitIdle, [](auto... all) { return waitForWork(REAL(vkDeviceWaitIdle), all...); });
}

}  // namespace
}  // namespace faulty

void forwarding::addOwnFunctions(Functions& own) {
    OWN(vkGetPhysicalDeviceProperties2, faulty::getProperties);
    OWN(vkCreatePipelineLayout, faulty::createLayout);
    OWN(vkCreateGraphicsPipelines,
        [](auto... all) { return faulty::createPipelines(REAL(vkCreateGraphicsPipelines), all...); });
    OWN(vkCreateComputePipelines,
        [](auto... all) { return faulty::createPipelines(REAL(vkCreateComputePipelines), all...); });
    faulty::addRecordingFunctions(own);
    faulty::addQueueFunctions(own);
}
