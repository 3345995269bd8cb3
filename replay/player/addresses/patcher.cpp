#include "replay/player/addresses/patcher.hpp"

#include "replay/player/failure.hpp"
#include "replay/player/own_commands.hpp"
#include "schema/base/arithmetic.hpp"
#include "schema/base/bytes.hpp"
#include "shaders/patch.comp.h"

namespace pcap::player {
namespace {

// A job's slot is the y of its workgroups, so that no push constant or descriptor of the program's is
// disturbed.
constexpr uint32_t kJobSlots = 65535;
constexpr uint32_t kInvocations = 64;

uint32_t workgroupsFor(const PatchJob& job) {
    constexpr uint64_t kMost = 1024;  // each goes on until all is done
    constexpr uint32_t kLeastStride = 32;
    constexpr uint32_t kForList = 64;
    if (job.kind == PatchJob::Kind::List) return kForList;
    const bool isTable =
        job.kind != PatchJob::Kind::Instances && job.kind != PatchJob::Kind::InstancePointers;
    const uint32_t items = isTable ? job.count / std::max(job.stride, kLeastStride) : job.count;
    return static_cast<uint32_t>(std::min(kMost, items / kInvocations + uint64_t{1}));
}

}  // namespace

Patcher::Patcher(const Device& device, uint64_t table)
    : device_(device),
      table_(table),
      temporary_(device,
                 VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT |
                     (device.provided.contains(VK_KHR_ACCELERATION_STRUCTURE_EXTENSION_NAME)
                          ? VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR
                          : 0) |
                     (device.provided.contains(VK_KHR_RAY_TRACING_PIPELINE_EXTENSION_NAME)
                          ? VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR
                          : 0),
                 BufferPool::Access::DeviceOnly),
      mapped_(device, 0, BufferPool::Access::Mapped) {}

void Patcher::begin(ObjectId commands, const ObjectTable& objects) {
    sweeper_.sweep(recordings_, objects);
    recordings_.erase(commands);
}

PooledBuffer Patcher::takeBuffer(Recording& recording, uint64_t size) {
    return recording.buffers.emplace_back(temporary_.take(size));
}

void Patcher::makePipeline() {
    jobs_ = mapped_.take(kJobSlots * sizeof(PatchJob));
    freeSlots_.reserve(kJobSlots);
    for (uint32_t slot = kJobSlots; slot != 0;) freeSlots_.push_back(--slot);

    using OwnedModule = Owned<VkShaderModule, args::vkDestroyShaderModule>;
    const OwnedModule module = OwnedModule::create<args::vkCreateShaderModule>(
        device_, VkShaderModuleCreateInfo{VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0,
                                          sizeof patch_comp, patch_comp});
    // The shader reads none of it. Lavapipe 25 would lose the program's pushes to a layout with no range.
    const VkPushConstantRange all{VK_SHADER_STAGE_COMPUTE_BIT, 0, device_.limits.maxPushConstantsSize};
    layout_ = decltype(layout_)::create<args::vkCreatePipelineLayout>(
        device_, VkPipelineLayoutCreateInfo{VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, nullptr, 0, 0,
                                            nullptr, 1, &all});
    const std::array addresses{table_, jobs_->address()};
    constexpr VkSpecializationMapEntry kHalves[] = {{0, 0, 4}, {1, 4, 4}, {2, 8, 4}, {3, 12, 4}};
    const VkSpecializationInfo constants{std::size(kHalves), kHalves, sizeof addresses, addresses.data()};
    const VkComputePipelineCreateInfo info{
        .sType = VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO,
        .flags = VK_PIPELINE_CREATE_DISPATCH_BASE_BIT,
        .stage = {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, nullptr, 0,
                  VK_SHADER_STAGE_COMPUTE_BIT, module.get(), "main", &constants},
        .layout = layout_.get()};
    VkPipeline pipeline = VK_NULL_HANDLE;
    device_.call<args::vkCreateComputePipelines>(VkPipelineCache{}, 1U, &info, nullptr, &pipeline);
    pipeline_ = {device_, pipeline};
}

uint32_t Patcher::store(const PatchJob& job, Recording& recording) {
    if (freeSlots_.empty())
        unsupported("is one of too many recorded commands whose inputs pcap must adapt on the device");
    const uint32_t slot = freeSlots_.back();
    freeSlots_.pop_back();
    recording.jobSlots.emplace_back(nullptr, [this, slot](const uint32_t*) { freeSlots_.push_back(slot); });
    pcap::store(&jobs_->bytes()[slot * sizeof job], job);
    return slot;
}

void Patcher::record(VkCommandBuffer commands, Recording& recording, std::span<const PatchJob> jobs) {
    recordFullBarrier(device_, commands);
    if (jobs.empty()) return;
    if (!jobs_) makePipeline();
    if (recording.condition) device_.callOn<args::vkCmdEndConditionalRenderingEXT>(commands);
    device_.callOn<args::vkCmdBindPipeline>(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline_.get());
    for (const PatchJob& job : jobs) {
        const uint32_t tables = job.kind == PatchJob::Kind::IndirectTables ? 4 : 1;
        device_.callOn<args::vkCmdDispatchBase>(commands, 0U, store(job, recording), 0U, workgroupsFor(job),
                                                1U, tables);
    }
    recordFullBarrier(device_, commands);

    if (recording.computePipeline != VK_NULL_HANDLE) {
        device_.callOn<args::vkCmdBindPipeline>(commands, VK_PIPELINE_BIND_POINT_COMPUTE,
                                                recording.computePipeline);
    } else if (recording.computeShader != VK_NULL_HANDLE) {
        constexpr VkShaderStageFlagBits kStage = VK_SHADER_STAGE_COMPUTE_BIT;
        device_.callOn<args::vkCmdBindShadersEXT>(commands, 1U, &kStage, &recording.computeShader);
    }
    if (recording.condition)
        recording.condition->info().invoke(device_.function(recording.condition->id),
                                           const_cast<void*>(recording.condition->arguments));
}

uint64_t Patcher::keep(Recording& recording, std::span<const std::byte> bytes) {
    constexpr uint64_t kChunk = 4096;
    const uint64_t size = roundUp(bytes.size(), sizeof(uint64_t));
    if (recording.spare.size() < size) {
        const PooledBuffer& chunk = recording.buffers.emplace_back(mapped_.take(std::max(size, kChunk)));
        recording.spare = chunk.bytes();
        recording.spareAddress = chunk.address();
    }
    std::ranges::copy(bytes, recording.spare.begin());
    recording.spare = recording.spare.subspan(size);
    return std::exchange(recording.spareAddress, recording.spareAddress + size);
}

void Patcher::beginList(VkCommandBuffer commands, Recording& recording) {
    // Lavapipe loads through a loop's pointers even if the loop has no turn, so none may be null.
    const uint64_t zeros = keep(recording, std::array<std::byte, sizeof(ListJob)>{});
    const ListJob empty{.source = zeros, .target = zeros, .table = zeros};
    const PatchJob job{.kind = PatchJob::Kind::List,
                       .source = keep(recording, std::as_bytes(std::span(&empty, 1)))};
    recording.listEnd = recording.spare.data() - sizeof empty;
    recording.isListFresh = true;
    recording.listed.clear();
    record(commands, recording, {&job, 1});
}

void Patcher::append(Recording& recording, ListJob job) {
    if (recording.listEnd == nullptr) return recording.orphans.push_back(job);
    pcap::store(recording.listEnd, keep(recording, std::as_bytes(std::span(&job, 1))));
    recording.listEnd = recording.spare.data() - sizeof job;
}

void Patcher::adoptOrphans(Recording& recording, const Recording& other) {
    if (&recording == &other || other.orphans.empty() ||
        !recording.listed.insert(other.orphans.data()).second)
        return;
    for (const ListJob& job : other.orphans) append(recording, job);
}

}  // namespace pcap::player
