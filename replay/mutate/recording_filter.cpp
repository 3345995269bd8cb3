#include "replay/mutate/recording_filter.hpp"

#include <algorithm>

#include "schema/api/call_walk.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/base/limits.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::mutate {
namespace {

// Secondaries that execute each other can multiply without end in a small file.
constexpr uint64_t kMostCommands = uint64_t{1} << 28;

class CommandBufferSwap final : public HandleVisitor {
public:
    explicit CommandBufferSwap(std::span<const VkCommandBuffer> replacements) : rest_(replacements) {}

    uint64_t visit(uint64_t handle, VkObjectType type, const FieldInfo&, bool) override {
        if (type != VK_OBJECT_TYPE_COMMAND_BUFFER || rest_.empty()) return handle;
        const uint64_t replacement = bitsOf(rest_.front());
        rest_ = rest_.subspan(1);
        return replacement;
    }

private:
    std::span<const VkCommandBuffer> rest_;
};

}  // namespace

RecordingFilter::RecordingFilter(const Setup& setup, bool editsCopies)
    : Filter(setup), editsCopies_(editsCopies), postponed_(setup.next) {}

void RecordingFilter::consume(const Call& call) {
    reader_.steps.clear();
    reader_.dropped.clear();
    reader_.consume(call);
    for (const ObjectId commandBuffer : reader_.dropped) drop(commandBuffer);

    if (!call.returned || call.id == CommandId::pcapTraceEnd) endUnfinished();

    const bool isCommand = call.info().level == CommandLevel::CommandBuffer;
    if (isCommand || call.id == CommandId::vkEndCommandBuffer) {
        CommandBuffer* buffer = find(call.subject());
        if (buffer != nullptr && buffer->recording && !buffer->ended) {
            buffer->lastCommandAt = reader_.callNumber();
            if (isCommand && call.returned) return hold(call, *buffer->recording);
            end(*buffer);
        }
        return next().consume(call);
    }
    if (isSubmit(call.id)) return submit(call);
    if (call.id == CommandId::vkQueuePresentKHR) ++presents_;
    followLifetimes(call);
    if (!postponed_.take(call)) forward(call);
}

void RecordingFilter::finish() {
    endUnfinished();
    Filter::finish();
}

RecordingFilter::CommandBuffer* RecordingFilter::find(uint64_t handle) {
    return findIn(buffers_, objectId(handle));
}

void RecordingFilter::begin(const Call& call, CommandBuffer& buffer) {
    const ObjectId id = objectId(call.subject());
    drop(id);
    buffer.begunAt = reader_.callNumber();
    buffer.recording = std::make_shared<Recording>();
    Recording& recording = *buffer.recording;
    recording.commandBuffer = id;
    recording.device = buffer.device;
    recording.level = buffer.level;
    recording.begin = copyCall(call, recording.arena);
    postponed_.hold(id, call);
}

void RecordingFilter::hold(const Call& call, Recording& recording) {
    Recording::Command command{copyCall(call, recording.arena), std::move(reader_.steps)};
    for (state::Step& step : command.steps) {
        if (auto* update = std::get_if<Update>(&step)) {
            update->values = recording.arena.copy(update->values.data(), update->values.size());
            update->push.number = recording.updates.size();
            recording.updates.push_back(*update);
        }
    }
    recording.commands.push_back(std::move(command));
    postponed_.hold(recording.commandBuffer, call);

    ++recording.size;
    if (call.info().isDraw) {
        ++recording.ownDraws;
        ++recording.draws;
    } else if (const auto* execute = call.as<args::vkCmdExecuteCommands>()) {
        for (VkCommandBuffer secondary : std::span(execute->pCommandBuffers, execute->commandBufferCount)) {
            holdExecution(objectId(secondary), recording);
        }
    }
}

void RecordingFilter::holdExecution(ObjectId secondary, Recording& recording) {
    const CommandBuffer* buffer = find(secondary);
    if (buffer == nullptr || !buffer->ended) {
        fail("the trace executes command buffer " + std::to_string(secondary) + ", which is not recorded");
    }
    const Recording& inner = *buffer->recording;
    recording.executions.push_back({recording.ownDraws, buffer->recording});
    recording.draws += inner.draws;
    recording.size += inner.size + 1;
    recording.depth = std::max(recording.depth, inner.depth + 1);
    recording.matched = recording.matched || inner.matched;
    if (recording.size > kMostCommands || recording.depth > kDeepestSecondaries) {
        fail("the trace nests its command buffers too deeply, or executes too many in one");
    }
    postponed_.inherit(recording.commandBuffer, secondary);
}

void RecordingFilter::end(CommandBuffer& buffer) {
    buffer.ended = true;
    Recording& recording = *buffer.recording;
    if (editsCopies_) {
        for (const Recording::Command& command : recording.commands) next().consume(command.call);
        return;
    }
    if (rewrite(recording, nullptr, handleFrom<VkCommandBuffer>(recording.commandBuffer), {})) {
        recording.matched = true;
    }
    recording.commands = std::vector<Recording::Command>();
    recording.updates = std::vector<Update>();
    recording.arena = Arena();
    postponed_.release(recording.commandBuffer);
}

// These never run, but may hold the call that crashed. One that may name a destroyed object is left out.
void RecordingFilter::endUnfinished() {
    std::map<uint64_t, CommandBuffer*> unfinished;
    for (auto& [id, buffer] : buffers_) {
        if (buffer.recording && !buffer.ended && buffer.begunAt > lastDestructionAt_) {
            unfinished[buffer.lastCommandAt] = &buffer;
        }
    }
    for (const auto& [order, buffer] : unfinished) end(*buffer);
}

void RecordingFilter::drop(ObjectId commandBuffer) {
    CommandBuffer* buffer = find(commandBuffer);
    if (buffer == nullptr) return;
    // The program may reset a buffer only when it is not pending, and so its copies aren't.
    if (const auto& allocated = buffer->allocated; !allocated.empty()) {
        next().consume(callOf(args::vkFreeCommandBuffers{
            buffer->device, buffer->pool, static_cast<uint32_t>(allocated.size()), allocated.data()}));
    }
    *buffer = {buffer->device, buffer->pool, buffer->level};
    postponed_.release(commandBuffer);
}

void RecordingFilter::followLifetimes(const Call& call) {
    const std::string_view name = call.info().name;
    if (name.starts_with("vkDestroy") || name.starts_with("vkFree") ||
        call.id == CommandId::vkResetDescriptorPool) {
        lastDestructionAt_ = reader_.callNumber();
    }
    if (call.id == CommandId::vkBeginCommandBuffer) {
        if (CommandBuffer* buffer = find(call.subject())) begin(call, *buffer);
    } else if (const auto* allocate = call.as<args::vkAllocateCommandBuffers>()) {
        const VkCommandBufferAllocateInfo& info = *allocate->pAllocateInfo;
        for (VkCommandBuffer handle : std::span(allocate->pCommandBuffers, info.commandBufferCount)) {
            if (handle != nullptr)
                buffers_[objectId(handle)] = {allocate->device, info.commandPool, info.level};
        }
    } else if (const auto* freed = call.as<args::vkFreeCommandBuffers>()) {
        for (VkCommandBuffer handle : std::span(freed->pCommandBuffers, freed->commandBufferCount)) {
            free(objectId(handle));
        }
    } else if (const auto* pool = call.as<args::vkDestroyCommandPool>()) {
        freeWhere([&](const CommandBuffer& buffer) { return buffer.pool == pool->commandPool; });
    } else if (const auto* device = call.as<args::vkDestroyDevice>()) {
        freeWhere([&](const CommandBuffer& buffer) { return buffer.device == device->device; });
        std::erase_if(ownLayouts_, [&](const auto& entry) {
            if (entry.first.first != objectId(device->device)) return false;
            next().consume(callOf(args::vkDestroyPipelineLayout{device->device, entry.second}));
            return true;
        });
    }
}

void RecordingFilter::freeWhere(const std::function<bool(const CommandBuffer&)>& condition) {
    std::vector<ObjectId> freed;
    for (const auto& [id, buffer] : buffers_) {
        if (condition(buffer)) freed.push_back(id);
    }
    for (const ObjectId id : freed) free(id);
}

void RecordingFilter::free(ObjectId commandBuffer) {
    drop(commandBuffer);
    onFree(commandBuffer);
    buffers_.erase(commandBuffer);
}

void RecordingFilter::submit(const Call& call) {
    const bool byPresents = scope().frames && setup().input.framesEndAtPresents();
    const uint64_t frame = byPresents ? presents_ : submits_;
    ++submits_;

    const std::vector<VkCommandBuffer> originals = submittedCommandBuffers(call);
    std::vector<VkCommandBuffer> submitted = originals;
    for (VkCommandBuffer& commandBuffer : submitted) commandBuffer = toSubmit(commandBuffer, frame);
    if (submitted == originals) return next().consume(call);

    Arena arena;
    CommandBufferSwap swap(submitted);
    next().consume({call.id, copyWithHandles(call, arena, swap), call.returned});
}

VkCommandBuffer RecordingFilter::toSubmit(VkCommandBuffer original, uint64_t frame) {
    CommandBuffer* buffer = find(bitsOf(original));
    if (buffer == nullptr || !buffer->ended) return original;
    const Recording& recording = *buffer->recording;
    const uint64_t first = draws_;
    draws_ += recording.draws;
    if (recording.matched) markMatched();

    if (!editsCopies_ || recording.draws == 0) return original;
    if (scope().frames && !scope().frames->contains(frame)) return original;
    if (scope().draws && !scope().draws->overlaps(first, draws_ - 1)) return original;

    std::vector<bool> chosen(recording.draws);
    for (size_t i = 0; i < chosen.size(); ++i) chosen[i] = scope().hasDraw(first + i, frame);
    VkCommandBuffer& known = buffer->copies[chosen];
    if (known == nullptr) {
        auto draws = chosen.cbegin();
        known = copy(recording, draws, *buffer);
    }
    return known;
}

// Its secondaries are copied even if they don't change: to execute one in a second primary spoils the first.
VkCommandBuffer RecordingFilter::copy(const Recording& recording, std::vector<bool>::const_iterator& draws,
                                      CommandBuffer& owner) {
    std::vector<bool> ownDraws;
    std::vector<VkCommandBuffer> secondaries;
    for (const Recording::Execution& execution : recording.executions) {
        while (ownDraws.size() < execution.ownDrawsBefore) ownDraws.push_back(*draws++);
        secondaries.push_back(copy(*execution.secondary, draws, owner));
    }
    while (ownDraws.size() < recording.ownDraws) ownDraws.push_back(*draws++);

    auto target = ids().nextHandle<VkCommandBuffer>();
    const VkCommandBufferAllocateInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr,
                                           owner.pool, recording.level, 1};
    next().consume(callOf(args::vkAllocateCommandBuffers{owner.device, &info, &target}));
    owner.allocated.push_back(target);

    const auto* begun = recording.begin.as<args::vkBeginCommandBuffer>();
    next().consume(callOf(args::vkBeginCommandBuffer{target, begun->pBeginInfo}));
    if (rewrite(recording, &ownDraws, target, secondaries)) markMatched();
    next().consume(callOf(args::vkEndCommandBuffer{target}));
    return target;
}

bool RecordingFilter::rewrite(const Recording& recording, const std::vector<bool>* draws,
                              VkCommandBuffer target, std::span<const VkCommandBuffer> secondaries) {
    const auto live = [&](const state::Layout& layout) { return liveLayout(recording.device, layout); };
    CommandRewriter commands({recording, scope(), draws}, {next(), target, secondaries, live});
    edit(commands);
    return commands.matched();
}

// A pipeline may outlive its layout, and a shader object has none. A push needs only the same ranges.
VkPipelineLayout RecordingFilter::liveLayout(VkDevice device, const state::Layout& layout) {
    if (!layout.ofShaderObject && (objects().layout(layout.id) || postponed_.isWaiting(layout.id))) {
        return handleFrom<VkPipelineLayout>(layout.id);
    }
    VkPipelineLayout& own = ownLayouts_[{objectId(device), layout.rangesHash}];
    if (own == VkPipelineLayout{}) {
        own = handleFrom<VkPipelineLayout>(ids().standInFor(layout.id));
        VkPipelineLayoutCreateInfo info{VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO};
        info.pushConstantRangeCount = static_cast<uint32_t>(layout.ranges.size());
        info.pPushConstantRanges = layout.ranges.data();
        next().consume(callOf(args::vkCreatePipelineLayout{device, &info, nullptr, &own}));
    }
    return own;
}

}  // namespace pcap::mutate
