// Lavapipe 25, slower in the compute pipelines that have a specialization constant with the id 20:
//   even           not at all
//   slow           their dispatches run a fifth of their groups again
// Tests must not depend on the real time, so these have a clock of their own. On it, each group of a dispatch
// and each instance of a draw takes a second:
//   clocked        no more
//   clocked_slow   a fifth more in those pipelines
//   clocked_noisy  the same, in every second process that adds a byte to the file that FAULTY_TOKEN names
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <mutex>
#include <set>
#include <span>
#include <vector>

#include "tests/programs/faulty/build.hpp"
#include "tests/programs/forwarding/forwarding.hpp"

namespace {

constexpr uint32_t kSlowConstant = 20;
constexpr uint64_t kSecond = 1'000'000'000;

using Query = std::pair<VkQueryPool, uint32_t>;

struct ClockedRecording {
    struct Step {
        uint64_t nanoseconds = 0;
        Query timestamp{};
    };

    bool isInSlowPipeline = false;
    std::vector<Step> steps;
};

std::mutex clockMutex;
std::set<VkPipeline> slowPipelines;
std::map<VkCommandBuffer, ClockedRecording> clockedRecordings;
std::map<Query, uint64_t> timestamps;
uint64_t now;

bool isBuild(std::string_view name) {
    return name == faulty::plantedFault();
}

bool hasOwnClock() {
    return std::string_view(faulty::plantedFault()).starts_with("clocked");
}

bool clockIsSlow() {
    static const bool isSlow = [] {
        if (!isBuild("clocked_noisy")) return isBuild("clocked_slow");
        const char* token = std::getenv("FAULTY_TOKEN");
        forwarding::require(token != nullptr, "FAULTY_TOKEN is not set");
        std::ofstream(token, std::ios::app) << '.';
        return std::filesystem::file_size(token) % 2 == 0;
    }();
    return isSlow;
}

VkResult createComputePipelines(VkDevice device, VkPipelineCache cache, uint32_t count,
                                const VkComputePipelineCreateInfo* infos,
                                const VkAllocationCallbacks* allocator, VkPipeline* pipelines) {
    const VkResult result = REAL(vkCreateComputePipelines)(device, cache, count, infos, allocator, pipelines);
    const std::lock_guard lock(clockMutex);
    for (uint32_t index = 0; index < count; ++index) {
        slowPipelines.erase(pipelines[index]);
        const VkSpecializationInfo* constants = infos[index].stage.pSpecializationInfo;
        if (constants == nullptr) continue;
        for (const VkSpecializationMapEntry& entry :
             std::span(constants->pMapEntries, constants->mapEntryCount)) {
            if (entry.constantID == kSlowConstant) slowPipelines.insert(pipelines[index]);
        }
    }
    return result;
}

void addStep(VkCommandBuffer commands, ClockedRecording::Step step) {
    const std::lock_guard lock(clockMutex);
    clockedRecordings[commands].steps.push_back(step);
}

void dispatch(VkCommandBuffer commands, uint32_t x, uint32_t y, uint32_t z) {
    const bool isSlow = [commands] {
        const std::lock_guard lock(clockMutex);
        return clockedRecordings[commands].isInSlowPipeline;
    }();
    REAL(vkCmdDispatch)(commands, x, y, z);
    if (isSlow && isBuild("slow")) REAL(vkCmdDispatch)(commands, x / 5, y, z);
    if (hasOwnClock()) addStep(commands, {x * kSecond / 5 * (isSlow && clockIsSlow() ? 6 : 5)});
}

void runOnClock(const VkSubmitInfo& batch) {
    const std::lock_guard lock(clockMutex);
    for (VkCommandBuffer commands : std::span(batch.pCommandBuffers, batch.commandBufferCount)) {
        for (const ClockedRecording::Step& step : clockedRecordings[commands].steps)
            timestamps[step.timestamp] = now += step.nanoseconds;
    }
}

VkResult getResults(VkDevice device, VkQueryPool pool, uint32_t first, uint32_t count, size_t size,
                    void* data, VkDeviceSize stride, VkQueryResultFlags flags) {
    const VkResult result =
        REAL(vkGetQueryPoolResults)(device, pool, first, count, size, data, stride, flags);
    forwarding::require(stride == sizeof(uint64_t), "the clock gives only tight 64-bit results");
    const std::lock_guard lock(clockMutex);
    for (uint32_t index = 0; index < count; ++index)
        static_cast<uint64_t*>(data)[index] = timestamps[{pool, first + index}];
    return result;
}

void addClock(forwarding::Functions& own) {
    OWN(vkCmdDraw, [](VkCommandBuffer commands, uint32_t vertices, uint32_t instances, auto... firsts) {
        REAL(vkCmdDraw)(commands, vertices, instances, firsts...);
        addStep(commands, {instances * kSecond});
    });
    OWN(vkCmdWriteTimestamp,
        [](VkCommandBuffer commands, VkPipelineStageFlagBits stage, VkQueryPool pool, uint32_t query) {
            REAL(vkCmdWriteTimestamp)(commands, stage, pool, query);
            addStep(commands, {.timestamp = {pool, query}});
        });
    OWN(vkQueueSubmit, [](VkQueue queue, uint32_t count, const VkSubmitInfo* batches, VkFence fence) {
        for (const VkSubmitInfo& batch : std::span(batches, count)) runOnClock(batch);
        return REAL(vkQueueSubmit)(queue, count, batches, fence);
    });
    OWN(vkGetQueryPoolResults, getResults);
}

}  // namespace

void forwarding::addOwnFunctions(Functions& own) {
    OWN(vkCreateComputePipelines, createComputePipelines);
    OWN(vkBeginCommandBuffer, [](VkCommandBuffer commands, const VkCommandBufferBeginInfo* info) {
        const std::lock_guard lock(clockMutex);
        clockedRecordings[commands] = {};
        return REAL(vkBeginCommandBuffer)(commands, info);
    });
    OWN(vkCmdBindPipeline, [](VkCommandBuffer commands, VkPipelineBindPoint point, VkPipeline pipeline) {
        REAL(vkCmdBindPipeline)(commands, point, pipeline);
        const std::lock_guard lock(clockMutex);
        clockedRecordings[commands].isInSlowPipeline = slowPipelines.contains(pipeline);
    });
    OWN(vkCmdDispatch, dispatch);
    if (hasOwnClock()) addClock(own);
}
