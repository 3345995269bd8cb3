#include "schema/snapshot/recordings.hpp"

#include "schema/base/limits.hpp"

namespace pcap::snapshot {
namespace {

class LayoutFinder final : public HandleVisitor {
public:
    uint64_t visit(uint64_t handle, VkObjectType type, const FieldInfo& /*field*/,
                   bool /*isOutput*/) override {
        if (type == VK_OBJECT_TYPE_PIPELINE_LAYOUT || type == VK_OBJECT_TYPE_DESCRIPTOR_SET_LAYOUT ||
            type == VK_OBJECT_TYPE_DESCRIPTOR_UPDATE_TEMPLATE)
            found.insert(objectId(handle));
        return handle;
    }

    ObjectSet found;
};

ObjectSet layoutsIn(std::span<const std::byte> entries) {
    LayoutFinder finder;
    Arena arena;
    forEachEntry(entries, [&](Entry entry) {
        const CommandKind kind = infoOf(commandOf(entry)).kind;
        if (kind != CommandKind::Push && kind != CommandKind::State) return;
        arena.reset();
        visitHandles(decodeEntry(entry, arena), finder);
    });
    return std::move(finder.found);
}

}  // namespace

bool Recordings::takes(CommandId id) {
    return id == CommandId::vkBeginCommandBuffer || id == CommandId::vkEndCommandBuffer ||
           id == CommandId::vkResetCommandBuffer || id == CommandId::vkResetCommandPool;
}

bool Recordings::consume(const Call& call, Entry entry, const ObjectLog& log, uint32_t trace) {
    for (const ObjectId gone : pools_.followCommandBuffers(call)) recordings_.erase(gone);
    const ObjectId subject = objectId(call.subject());
    if (const auto* begin = call.as<args::vkBeginCommandBuffer>()) {
        clear(subject);
        Recording& recording = recordings_[subject];
        recording.entries.assign(entry.begin(), entry.end());
        recording.trace = trace;
        recording.isOneTime = (begin->pBeginInfo->flags & VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT) != 0;
    } else if (call.id == CommandId::vkEndCommandBuffer) {
        addCommands(subject, entry);
        return find(subject) == nullptr || find(subject)->trace == trace;
    } else if (call.id == CommandId::vkResetCommandBuffer) {
        clear(subject);
    } else if (const auto* reset = call.as<args::vkResetCommandPool>()) {
        for (const ObjectId member : pools_.membersOf(objectId(reset->commandPool))) clear(member);
    } else if (call.id == CommandId::vkDestroyPipelineLayout ||
               call.id == CommandId::vkDestroyDescriptorSetLayout ||
               call.id == CommandId::vkDestroyDescriptorUpdateTemplate) {
        for (const ObjectId layout : NamedHandles(call).ended) keepLayout(layout, log);
    }
    return true;
}

void Recordings::addCommands(ObjectId commandBuffer, std::span<const std::byte> entries) {
    Recording* recording = find(commandBuffer);
    if (recording == nullptr || recording->entries.empty()) return;
    recording->entries.insert(recording->entries.end(), entries.begin(), entries.end());
    recording->layouts.reset();
}

// It keeps its memory for the next recording.
void Recordings::clear(ObjectId commandBuffer) {
    Recording* recording = find(commandBuffer);
    if (recording == nullptr) return;
    recording->entries.clear();
    *recording = {std::move(recording->entries)};
}

void Recordings::dropIfOneTime(ObjectId commandBuffer) {
    // Its builds stay, since the device may still be copying their inputs.
    if (Recording* recording = find(commandBuffer); recording != nullptr && recording->isOneTime) {
        recording->entries.clear();
        recording->layouts.reset();
    }
}

void Recordings::keepLayout(ObjectId layout, const ObjectLog& log) {
    for (auto& [id, recording] : recordings_) {
        if (!recording.layouts) recording.layouts = layoutsIn(recording.entries);
        if (recording.layouts->contains(layout) && log.isAlive(layout))
            recording.destroyedLayouts.push_back(log.find(layout));
    }
}

void Recordings::write(ObjectId commandBuffer, uint32_t trace, CallSink& sink,
                       const CallBuilder::NewId& newId, uint32_t depth) {
    Recording* recording = find(commandBuffer);
    if (recording == nullptr || std::exchange(recording->trace, trace) == trace ||
        depth > kDeepestSecondaries)
        return;
    Arena arena;
    forEachEntry(recording->entries, [&](Entry entry) {
        if (commandOf(entry) != CommandId::vkCmdExecuteCommands) return;
        const auto& execute = *decodeEntry(entry, arena).as<args::vkCmdExecuteCommands>();
        for (VkCommandBuffer secondary : arrayAt(execute.pCommandBuffers, execute.commandBufferCount))
            write(objectId(secondary), trace, sink, newId, depth + 1);
    });
    CallBuilder builder(sink, newId);
    const auto ids = ObjectLog::revive(recording->destroyedLayouts, builder);
    forEachEntry(recording->entries, [&](Entry entry) {
        arena.reset();
        const Call call = decodeEntry(entry, arena);
        sink.consume(ids.empty() ? call : renamed(call, ids, arena));
    });
    builder.destroyAll();
}

}  // namespace pcap::snapshot
