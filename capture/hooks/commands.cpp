// Notes what recorded commands use, by their rows in schema/meanings.txt.
#include <algorithm>

#include "capture/command_buffer.hpp"
#include "capture/device.hpp"
#include "capture/hooks.hpp"
#include "schema/api/commands/meanings.hpp"

namespace pcap::capture {
namespace {

using operand::kByAddress;

void noteHostWait(CommandUsage& usage, ObjectId id) {
    if (std::ranges::count(usage.changedEvents, std::pair(id, true)) != 0) return;
    usage.awaitedHostEvents.push_back(id);
    usage.writesBeforeHostEvent |= usage.mayHaveWritten() || !usage.secondaries.empty();
}

// Its events take their place among the primary's, since either may wait for the other's.
void noteSecondary(CommandUsage& usage, const CommandUsage& secondary) {
    for (const ObjectId event : secondary.awaitedHostEvents) noteHostWait(usage, event);
    usage.changedEvents.insert(usage.changedEvents.end(), secondary.changedEvents.begin(),
                               secondary.changedEvents.end());
    usage.acquisitions.insert(usage.acquisitions.end(), secondary.acquisitions.begin(),
                              secondary.acquisitions.end());
    usage.secondaries.push_back({&secondary, usage.spans.size(), usage.draws});
}

// Like the quick path, it takes all of a buffer as read where a draw reads some of it.
class UsageNoter {
public:
    explicit UsageNoter(Invocation& call) : call_(call), usage_(call.commandBuffer->usage) {}

    void operator()(const operand::BufferBytes& bytes) const {
        using Use = operand::BufferBytes::Use;
        if (bytes.use == Use::Read) return read(bytes.buffer, bytes.offset);
        span(bytes.buffer, bytes.offset, bytes.size,
             bytes.use == Use::Write ? Access::Write : Access::MayWrite);
    }
    void operator()(const operand::BufferFill& fill) const {
        span(fill.buffer, fill.offset, fill.size,
             fill.size == VK_WHOLE_SIZE ? Access::MayWrite : Access::Write);
    }
    void operator()(const operand::IndirectRecords& records) const { read(records.buffer, records.offset); }
    void operator()(const operand::BufferCopy& copy) const {
        const CommandUsage::BufferSpan source = span(copy.srcBuffer, copy.srcOffset, copy.size, Access::Read);
        CommandUsage::BufferSpan& target = span(copy.dstBuffer, copy.dstOffset, copy.size, Access::Write);
        target.source = source.buffer;
        target.sourceOffset = source.offset;
    }
    void operator()(const operand::TexelCopy& copy) const {
        VkBufferImageCopy region = copy.region;
        const ObjectId buffer = locate(copy.buffer, region.bufferOffset, 1);
        usage_.imageCopies.push_back(
            {buffer, id(copy.image), region, copy.writesBuffer, usage_.spans.size()});
    }
    void operator()(const operand::ImageCopy& copy) const { copyImage(copy.srcImage, copy.dstImage); }
    void operator()(const operand::ImageBlit& blit) const { copyImage(blit.srcImage, blit.dstImage); }
    void operator()(const operand::ImageClear& clear) const { usage_.targets.push_back(id(clear.image)); }
    void operator()(const operand::QueryCopy& copy) const {
        const uint64_t size = copy.queryCount > 1 ? copy.stride * copy.queryCount : copy.kLargestResult;
        CommandUsage::BufferSpan& target = span(copy.buffer, copy.offset, size, Access::MayWrite);
        target.source = id(copy.pool);
        target.queryCount = copy.queryCount;
        target.resultSize = copy.valueSize();
        target.stride = copy.stride;
    }
    // Only the device writes a structure, so there is nothing of the host's to record.
    void operator()(const operand::StructureRead& /*read*/) const {}
    void operator()(const operand::StructureWrite& write) const {
        span(write.structure, 0, VK_WHOLE_SIZE, Access::Scribble);
    }
    void operator()(const operand::AddressRead& /*read*/) const { usage_.followsAddresses = true; }
    void operator()(const operand::AddressWrite& write) const {
        usage_.spans.push_back({0, write.address, VK_WHOLE_SIZE, Access::Scribble});
    }

    void operator()(const operand::IndirectCopies& copies) const {
        usage_.followsAddresses = true;
        usage_.writesThroughAddresses |= copies.image == VK_NULL_HANDLE;
        if (copies.image != VK_NULL_HANDLE) usage_.targets.push_back(id(copies.image));
    }
    void operator()(const operand::GeneratedCommands& commands) const {
        const VkGeneratedCommandsInfoEXT& info = commands.info;
        usage_.followsAddresses = true;
        read(info.indirectExecutionSet);
        span(kByAddress, info.preprocessAddress, info.preprocessSize, Access::Scribble);
    }

    void operator()(const operand::DescriptorBufferBinding& /*binding*/) const { bindDescriptorMemory(); }
    void operator()(const operand::HeapBinding& /*binding*/) const { bindDescriptorMemory(); }
    void operator()(const operand::DescriptorOffsets& /*offsets*/) const {}
    void operator()(const operand::PushConstants& /*push*/) const {}
    void operator()(const operand::DynamicState& /*state*/) const {}
    void operator()(const operand::PipelineBinding& binding) const { read(binding.pipeline); }
    void operator()(const operand::ShaderBinding& binding) const { read(binding.shader); }
    void operator()(const operand::IndexBinding& binding) const { read(binding.buffer, binding.offset); }
    void operator()(const operand::VertexBinding& binding) const { read(binding.buffer, binding.offset); }
    void operator()(const operand::ViewBinding& binding) const { read(binding.view); }
    void operator()(const operand::FeedbackBinding& binding) const {
        span(binding.buffer, binding.offset, binding.size, Access::MayWrite);
    }
    void operator()(const operand::DescriptorCommand& command) const {
        for (VkDescriptorSet set : command.sets) read(set);
        usage_.noteDynamicOffsets(command.dynamicOffsets());
        if (command.isPush) notePushedDescriptors(call_, command);
    }

    void operator()(const operand::EventUse& use) const {
        // Any event may be one that the host sets. If earlier work sets it, the sync model knows.
        if (use.kind == operand::EventUse::Kind::Wait) return noteHostWait(usage_, id(use.event));
        usage_.changedEvents.emplace_back(id(use.event), use.kind == operand::EventUse::Kind::Set);
    }
    void operator()(const operand::QueryUse& use) const {
        using Kind = operand::QueryUse::Kind;
        if (use.kind == Kind::End || use.kind == Kind::Write)
            usage_.queries.push_back(signalKey(id(use.pool), use.first, std::max(use.count, 1U)));
    }

private:
    using Access = CommandUsage::Access;

    template <class Handle>
    ObjectId id(Handle handle) const {
        return call_.device->id(handle);
    }

    template <class Handle>
    void read(Handle handle) const {
        if (handle != VK_NULL_HANDLE) usage_.use(id(handle));
    }

    // Draws are many, so their addresses are not looked up.
    void read(VkBuffer buffer, uint64_t offset) const {
        if (buffer != kByAddress) return read(buffer);
        usage_.followsAddresses |= offset != 0;
    }

    // Turns an address into a buffer and an offset.
    template <class Handle>
    ObjectId locate(Handle buffer, uint64_t& offset, uint64_t size) const {
        if (bitsOf(buffer) != bitsOf(kByAddress)) return id(buffer);
        const std::optional<AddressMap::Hit> hit =
            call_.device->tracker.lock()->objects.addresses.find(offset, size);
        offset = hit ? hit->offset : 0;
        return hit ? hit->object : 0;
    }

    template <class Handle>
    CommandUsage::BufferSpan& span(Handle buffer, uint64_t offset, uint64_t size, Access access) const {
        const ObjectId object = locate(buffer, offset, size);
        return usage_.spans.emplace_back(
            CommandUsage::BufferSpan{object, offset, size, access, usage_.draws});
    }

    void bindDescriptorMemory() const { usage_.followsAddresses = usage_.bindsDescriptorMemory = true; }

    void copyImage(VkImage source, VkImage target) const {
        read(source);
        usage_.targets.push_back(id(target));
    }

    Invocation& call_;
    CommandUsage& usage_;
};

}  // namespace

void noteUsage(Invocation& call, const Call& command) {
    const UsageNoter noter(call);
    forEachAccess(command, noter);
    forEachStateChange(command, noter);
    forEachEventUse(command, noter);
    forEachQueryUse(command, noter);
    if (call.device->sharesAnything) noteAcquisitions(*call.device, command, call.commandBuffer->usage);
    call.commandBuffer->usage.draws += command.info().isDraw ? 1 : 0;
}

void addCommandHooks(Hooks& hooks) {
    hooks.before<args::vkBeginCommandBuffer>([](Invocation& call, const auto& a) {
        call.commandBuffer->endRecording();
        CommandUsage& usage = call.commandBuffer->usage;
        usage.clear();
        const VkCommandBufferInheritanceInfo* inherited = a.pBeginInfo->pInheritanceInfo;
        usage.bindsDescriptorMemory =
            call.commandBuffer->isSecondary && inherited != nullptr &&
            findInChain<VkBaseInStructure>(
                inherited->pNext, VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_DESCRIPTOR_HEAP_INFO_EXT) !=
                nullptr;
    });
    hooks.before<args::vkEndCommandBuffer>(
        [](Invocation& call, const auto&) { call.commandBuffer->endRecording(); });
    hooks.before<args::vkCmdExecuteCommands>([](Invocation& call, const auto& a) {
        for (VkCommandBuffer handle : std::span(a.pCommandBuffers, a.commandBufferCount)) {
            if (const CommandUsage* usage = usageOf(*call.device, handle))
                noteSecondary(call.commandBuffer->usage, *usage);
        }
    });
    for (const CommandInfo& command : allCommands()) {
        Hooks::OfCommand& own = hooks.of(idOf(command));
        own.allowsQuickPath = command.onlyReads && own.before.empty();
    }
}

}  // namespace pcap::capture
