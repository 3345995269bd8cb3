#include "replay/edit/rerecorder.hpp"

#include "schema/api/call_walk.hpp"
#include "schema/api/commands/batches.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/base/error.hpp"
#include "schema/snapshot/usage.hpp"

namespace pcap::edit {

void OwnMemory::observe(const Call& call) {
    if (const auto* info = call.as<args::pcapDeviceInfo>()) {
        memoryOf_[bitsOf(info->physicalDevice)] = *info->pMemory;
    } else if (const auto* create = call.as<args::vkCreateDevice>()) {
        memoryOf_[bitsOf(*create->pDevice)] = memoryOf_[bitsOf(create->physicalDevice)];
    }
}

VkDeviceMemory OwnMemory::allocate(VkDevice device, uint64_t size, VkMemoryPropertyFlags required,
                                   VkMemoryPropertyFlags preferred) {
    constexpr uint64_t kPadding = uint64_t{1} << 20;
    const VkPhysicalDeviceMemoryProperties& memory = memoryOf_[bitsOf(device)];
    const uint32_t count = std::min<uint32_t>(memory.memoryTypeCount, VK_MAX_MEMORY_TYPES);
    for (const VkMemoryPropertyFlags wanted : {required | preferred, required}) {
        for (uint32_t type = 0; type < count; ++type) {
            if ((memory.memoryTypes[type].propertyFlags & wanted) != wanted) continue;
            return emit_.create<VkDeviceMemory, args::vkAllocateMemory, args::vkFreeMemory>(
                device,
                VkMemoryAllocateInfo{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, size + kPadding, type});
        }
    }
    throw Error("the trace names no memory type that a draw's results can be copied to");
}

bool Rerecorder::follow(const Call& call) {
    reader_.consume(call);
    if (isSubmit(call.id)) queue_ = handleFrom<VkQueue>(call.subject());
    if (call.id != CommandId::vkDestroyPipelineLayout && call.id != CommandId::vkDestroyDescriptorSetLayout &&
        call.id != CommandId::vkDestroyDescriptorUpdateTemplate)
        return false;
    postponed_[call.subject()].push_back(copyCall(call, kept_));
    return true;
}

void Rerecorder::endDevice(uint64_t device) {
    emit_.destroyAll();
    parts_.forget();
    pools_.clear();
    for (const Call& call : postponed_[device]) emit_.pass(call);
    postponed_.erase(device);
}

VkCommandPool Rerecorder::pool() {
    const state::Queue queue = reader_.objects().queue(objectId(queue_));
    VkCommandPool& known = pools_[{queue.device, queue.family}];
    if (known == VK_NULL_HANDLE) {
        known = emit_.create<VkCommandPool, args::vkCreateCommandPool, args::vkDestroyCommandPool>(
            queue.device,
            VkCommandPoolCreateInfo{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr, 0, queue.family});
    }
    return known;
}

VkCommandBuffer Rerecorder::beginCommands() {
    const VkCommandBufferAllocateInfo allocation{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr,
                                                 pool(), VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    auto commands = emit_.newHandle<VkCommandBuffer>();
    emit_(args::vkAllocateCommandBuffers{device(), &allocation, &commands});
    const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
    emit_(args::vkBeginCommandBuffer{commands, &begin});
    return commands;
}

void Rerecorder::walk(ObjectId submitted, const Visit& visit) const {
    const std::shared_ptr<const state::Recording> recording = reader_.recordings().of(submitted);
    if (!recording) return;
    state::Cursor cursor(reader_.objects());
    cursor.run(*recording, [&](const Call& command) {
        if (kindOf(command) != CommandKind::Execute) visit(command, cursor);
    });
}

VkCommandBuffer Rerecorder::recordAnew(ObjectId submitted, const Record& record) {
    state::Cursor cursor(reader_.objects());
    PassSplitter splitter(emit_, parts_, cursor, beginCommands());
    if (const std::shared_ptr<const state::Recording> recording = reader_.recordings().of(submitted)) {
        size_t index = 0;
        cursor.run(*recording, [&](const Call& command) {
            if (kindOf(command) != CommandKind::Execute) record(command, index++, cursor, splitter);
        });
    }
    emit_(args::vkEndCommandBuffer{splitter.commandBuffer()});
    return splitter.commandBuffer();
}

std::vector<size_t> Rerecorder::pausesOfPasses(ObjectId submitted,
                                               const std::function<size_t(uint64_t)>& pausesAt) const {
    std::vector<size_t> pauses;
    std::optional<size_t> pass;
    uint64_t draw = 0;
    walk(submitted, [&](const Call& command, const state::Cursor& /*cursor*/) {
        if (kindOf(command) == CommandKind::BeginPass) pass = pauses.size();
        if (kindOf(command) == CommandKind::EndPass) pass.reset();
        pauses.push_back(0);
        const size_t count = command.info().isDraw ? pausesAt(draw++) : 0;
        if (pass) pauses[*pass] += count;
    });
    return pauses;
}

Call withAllCopies(const Call& call, Arena& arena) {
    if (!call.returned || !snapshot::namesUsage(call.id)) return call;
    const Call copy = copyCall(call, arena);
    snapshot::allowCopies(call.id, const_cast<void*>(copy.arguments), arena);
    return copy;
}

Call withCommandBuffers(const Call& submit, Arena& arena,
                        const std::function<VkCommandBuffer(ObjectId)>& replace) {
    const auto swap = [&](const VkCommandBuffer& submitted) {
        writable(submitted) = replace(objectId(submitted));
    };
    const Call copy = copyCall(submit, arena);
    if (const auto* first = copy.as<args::vkQueueSubmit>()) {
        for (const VkSubmitInfo& batch : std::span(first->pSubmits, first->submitCount)) {
            for (const auto& handle : std::span(batch.pCommandBuffers, batch.commandBufferCount))
                swap(handle);
        }
    } else if (const auto* second = copy.as<args::vkQueueSubmit2>()) {
        for (const VkSubmitInfo2& batch : std::span(second->pSubmits, second->submitCount)) {
            for (const auto& info : std::span(batch.pCommandBufferInfos, batch.commandBufferInfoCount))
                swap(info.commandBuffer);
        }
    }
    return copy;
}

}  // namespace pcap::edit
