// Ray-tracing pipelines. Where the group handles or the alignments are not the captured ones, rays are traced
// from a copy of the binding tables.
#include <bit>

#include "replay/player/addresses/address_topic.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::player {
namespace {

using TableRegion = VkStridedDeviceAddressRegionKHR;
using HandlePair = std::array<GroupHandle, 2>;  // the captured one, and the replay's

// These two are as in patch.comp.
constexpr uint64_t kLongestRecord = 16384;

uint32_t hashOfHandle(const GroupHandle& handle) {
    uint32_t hash = 0;
    for (size_t at = 0; at < handle.size(); at += sizeof hash)
        hash = (hash ^ load<uint32_t>(&handle[at])) * 0x9e3779b1U;
    return hash ^ hash >> 16U;
}

class BindingTableHooks final : public AddressTopic {
public:
    explicit BindingTableHooks(Context& shared) : AddressTopic(shared) {
        using Self = BindingTableHooks;
        context.hooks.instead<&Self::compareStack>(this);
        context.hooks.before<&Self::setStackSize, &Self::trace<args::vkCmdTraceRaysKHR>,
                             &Self::trace<args::vkCmdTraceRaysIndirectKHR>, &Self::traceFromBuffer,
                             &Self::destroyDevice>(this);
        context.hooks.after<&Self::createPipelines, &Self::destroyPipeline>(this);
    }

private:
    struct Handles {
        bool areAsCaptured = true;
        PooledBuffer pairs;
        uint32_t mask = 0;
    };

    void createPipelines(const args::vkCreateRayTracingPipelinesKHR& traced) {
        for (const auto& info : std::span(traced.pCreateInfos, traced.createInfoCount))
            deepestRecursion_ = std::max(deepestRecursion_, info.maxPipelineRayRecursionDepth);
    }

    void destroyPipeline(const args::vkDestroyPipeline& traced) { handles_.erase(objectId(traced.pipeline)); }
    void destroyDevice(const args::vkDestroyDevice& /*traced*/) { context.dropDeviceEntries(handles_); }

    const Handles& handlesOf(ObjectId pipeline) {
        if (const Handles* known = findIn(handles_, pipeline)) return *known;
        const auto live =
            handleFrom<VkPipeline>(context.objects.require(pipeline, VK_OBJECT_TYPE_PIPELINE).handle);
        const std::map<uint32_t, GroupHandle> captured = addresses().uses.groupHandlesOf(pipeline);
        std::vector<HandlePair> pairs(std::bit_ceil(2 * captured.size() + 1));
        Handles& handles = handles_[pipeline];
        handles.mask = static_cast<uint32_t>(pairs.size() - 1);
        for (const auto& [group, handle] : captured) {
            HandlePair pair{handle};
            context.device().call<args::vkGetRayTracingShaderGroupHandlesKHR>(live, group, 1U, sizeof handle,
                                                                              &pair[1]);
            handles.areAsCaptured &= pair[0] == pair[1];
            uint32_t hash = hashOfHandle(handle);
            while (pairs[hash & handles.mask][0] != GroupHandle{}) ++hash;
            if (handle != GroupHandle{}) pairs[hash & handles.mask] = pair;
        }
        handles.pairs = addresses().patcher().takeMappedBuffer(std::span(pairs).size_bytes());
        std::ranges::copy(std::as_bytes(std::span(pairs)), handles.pairs.bytes().begin());
        return handles;
    }

    void compareStack(const args::vkGetRayTracingShaderGroupStackSizeKHR& traced,
                      args::vkGetRayTracingShaderGroupStackSizeKHR& live) {
        const uint64_t size = context.device().call<args::vkGetRayTracingShaderGroupStackSizeKHR>(
            live.pipeline, live.group, live.groupShader);
        stackGrowth_ = std::max(stackGrowth_, size - std::min(size, traced.result));
    }

    // The program added up the sizes of its shaders. The specification's own sum has this many terms.
    void setStackSize(const args::vkCmdSetRayTracingPipelineStackSizeKHR& /*traced*/,
                      args::vkCmdSetRayTracingPipelineStackSizeKHR& live) {
        const uint64_t terms = uint64_t{deepestRecursion_} + 4;
        live.pipelineStackSize = static_cast<uint32_t>(
            std::min<uint64_t>(live.pipelineStackSize + terms * stackGrowth_, UINT32_MAX));
    }

    PatchJob copyTable(Patcher::Recording& recording, TableRegion& table, bool isRaygen) {
        constexpr uint64_t kStrideAlignment = 32;  // the most that a device may ask for
        const Range source = bufferFrom(table.deviceAddress, table.size);
        const uint64_t size = std::min({table.size, source.size(), uint64_t{UINT32_MAX}});
        const uint64_t stride = isRaygen ? 0 : std::min(table.stride, roundUp(size, kStrideAlignment));
        const uint64_t recordSize =
            roundUp(stride == 0 ? std::min(size, kLongestRecord) : stride, kStrideAlignment);
        table.size = recordSize * (stride == 0 ? 1 : divideUp(size, stride));
        table.stride = stride != 0 || isRaygen ? recordSize : 0;
        table.deviceAddress = addresses().patcher().takeBuffer(recording, table.size).address();
        const Handles& handles = handlesOf(recording.rayPipeline);
        return {isRaygen ? PatchJob::Kind::RaygenTable : PatchJob::Kind::BindingTable,
                static_cast<uint32_t>(size),
                source.begin,
                table.deviceAddress,
                handles.pairs.address(),
                handles.mask,
                static_cast<uint32_t>(stride)};
    }

    bool isAligned(const TableRegion& table, bool isRaygen) const {
        const auto limits = query<VkPhysicalDeviceRayTracingPipelinePropertiesKHR>(
            VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_PROPERTIES_KHR);
        return bufferFrom(table.deviceAddress).begin % std::max(limits.shaderGroupBaseAlignment, 1U) == 0 &&
               (isRaygen || table.stride % std::max(limits.shaderGroupHandleAlignment, 1U) == 0);
    }

    Patcher::Recording& recordingWithPipeline(VkCommandBuffer traced) const {
        Patcher::Recording& recording = recordingOf(traced);
        if (recording.rayPipeline == 0) refuse("has no pipeline bound");
        return recording;
    }

    template <class Arguments>
    void trace(const Arguments& traced, Arguments& live) {
        Patcher::Recording& recording = recordingWithPipeline(traced.commandBuffer);
        const bool hasCapturedHandles = handlesOf(recording.rayPipeline).areAsCaptured;
        std::vector<PatchJob> jobs;
        for (const TableRegion** given : {&live.pRaygenShaderBindingTable, &live.pMissShaderBindingTable,
                                          &live.pHitShaderBindingTable, &live.pCallableShaderBindingTable}) {
            TableRegion& table = context.edit(*given);
            const bool isRaygen = given == &live.pRaygenShaderBindingTable;
            if (table.size == 0 || table.deviceAddress == 0) {
                table = {};
            } else if (hasCapturedHandles && isAligned(table, isRaygen)) {
                translate(table.deviceAddress);
            } else {
                jobs.push_back(copyTable(recording, table, isRaygen));
            }
        }
        if constexpr (Arguments::kId == CommandId::vkCmdTraceRaysIndirectKHR)
            translate(live.indirectDeviceAddress);
        if (!jobs.empty()) addresses().patcher().record(live.commandBuffer, recording, jobs);
    }

    // Only the device knows where these tables are, and how long.
    void traceFromBuffer(const args::vkCmdTraceRaysIndirect2KHR& traced,
                         args::vkCmdTraceRaysIndirect2KHR& live) {
        constexpr uint64_t kLongestTable = uint64_t{4} << 20;
        Patcher::Recording& recording = recordingWithPipeline(traced.commandBuffer);
        const Range command = bufferFrom(live.indirectDeviceAddress, sizeof(VkTraceRaysIndirectCommand2KHR));
        if (command.size() < offsetof(VkTraceRaysIndirectCommand2KHR, depth) + sizeof(uint32_t))
            refuse("has its arguments outside their buffer");
        live.indirectDeviceAddress = command.begin;
        const Handles& handles = handlesOf(recording.rayPipeline);
        if (handles.areAsCaptured && !addresses().movesStructures()) return;

        // Rounding up its stride makes a table at most twice as long.
        const uint64_t room = roundUp(std::min(addresses().uses.largestBindingTable, kLongestTable / 2) * 2,
                                      PooledBuffer::kAlignment);
        live.indirectDeviceAddress =
            addresses().patcher().takeBuffer(recording, PooledBuffer::kAlignment + 4 * room).address();
        const PatchJob job{PatchJob::Kind::IndirectTables, static_cast<uint32_t>(room), command.begin,
                           live.indirectDeviceAddress,     handles.pairs.address(),     handles.mask};
        addresses().patcher().record(live.commandBuffer, recording, {&job, 1});
    }

    std::unordered_map<ObjectId, Handles> handles_;  // by pipeline
    uint32_t deepestRecursion_ = 0;
    uint64_t stackGrowth_ = 0;  // the most by which a shader's stack is larger here than it was in capture
};

}  // namespace

std::unique_ptr<Topic> makeBindingTableHooks(Context& context) {
    return std::make_unique<BindingTableHooks>(context);
}

}  // namespace pcap::player
