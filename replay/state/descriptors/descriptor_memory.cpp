#include "replay/state/descriptors/descriptor_memory.hpp"

#include <cstring>

#include "replay/state/objects.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/api/descriptors.hpp"
#include "schema/base/limits.hpp"

namespace pcap::state {
namespace {

constexpr VkBufferUsageFlags2 kShaderWrittenUsages = VK_BUFFER_USAGE_STORAGE_BUFFER_BIT |
                                                     VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT |
                                                     VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_BUFFER_BIT_EXT;

bool storesDescriptors(const VkDeviceCreateInfo& device) {
    return std::ranges::any_of(arrayAt(device.ppEnabledExtensionNames, device.enabledExtensionCount),
                               [](std::string_view name) {
                                   return name == VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME ||
                                          name == VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME;
                               });
}

const void* dataWrittenBy(const Call& command) {
    if (const auto* update = command.as<args::vkCmdUpdateBuffer>()) return update->pData;
    const auto* byAddress = command.as<args::vkCmdUpdateMemoryKHR>();
    return byAddress != nullptr ? byAddress->pData : nullptr;
}

}  // namespace

DescriptorMemory::DescriptorMemory(const Objects& objects) : objects_(objects), book_(objects.resources()) {}

void DescriptorMemory::consume(const Call& call) {
    if (const auto* device = call.as<args::vkCreateDevice>())
        isInUse_ |= storesDescriptors(*device->pCreateInfo);
    if (call.info().level == CommandLevel::CommandBuffer) {
        if (isInUse_) record(call);
        return;
    }
    book_.consume(call);
    if (isInUse_) followHost(call);
}

void DescriptorMemory::followHost(const Call& call) {
    const Resources& resources = objects_.resources();
    for (const ObjectId id : resources.changed()) {
        if (const Buffer* buffer = resources.buffer(id)) followBuffer(*buffer);
        ++version_;
    }
    for (const DescriptorBook::Made& made : book_.made()) {
        ++version_;
        const StoredDescriptor& descriptor = book_[made.number];
        if (!descriptor.isOfBuffer() || !isStorage(descriptor.type)) continue;
        const Place place = placeOf({operand::kAddressSpace, descriptor.address, descriptor.size});
        if (place.memory != 0) allocations_[place.memory].writable.add(place.bytes);
        noteDeviceWrite(place);
    }
    if (const auto* written = call.as<args::pcapWriteMemory>()) {
        Allocation& allocation = allocations_[objectId(written->memory)];
        const Range all = Range{0, UINT64_MAX}.part(written->offset, written->size);
        const Range before = allocation.missed.empty() ? all : allocation.missed;
        const RangeSet parts = allocation.followed.within(all);
        if (parts.size() != all.size())
            allocation.missed = {std::min(before.begin, all.begin), std::max(before.end, all.end)};
        for (const Range part : parts) {
            std::span bytes(static_cast<const std::byte*>(written->pData) + (part.begin - all.begin),
                            part.size());
            std::vector<std::byte> merged;
            if (const auto* mask = static_cast<const uint8_t*>(written->pMask)) {
                merged = read(allocation, part);
                for (uint64_t at = part.begin - all.begin, index = 0; index < merged.size(); ++at, ++index) {
                    if ((mask[at / 8] >> at % 8 & 1U) != 0) merged[index] = bytes[index];
                }
                bytes = merged;
            } else {
                allocation.uncertain.remove(part);
            }
            write(allocation, part.begin, bytes);
        }
    } else if (const auto* shared = call.as<args::pcapSharedContent>()) {
        apply({placeOf({objectId(shared->buffer), shared->offset, shared->size})});
    } else if (const auto* freed = call.as<args::vkFreeMemory>()) {
        allocations_.erase(objectId(freed->memory));
    } else if (call.id == CommandId::vkBeginCommandBuffer) {
        recorded_.erase(objectId(call.subject()));
    } else if (const auto* buffers = call.as<args::vkFreeCommandBuffers>()) {
        for (VkCommandBuffer handle : arrayAt(buffers->pCommandBuffers, buffers->commandBufferCount))
            recorded_.erase(objectId(handle));
    } else if (isSubmit(call.id)) {
        submit(call);
    }
}

void DescriptorMemory::followBuffer(const Buffer& buffer) {
    const bool isWritable = (buffer.usage & kShaderWrittenUsages) != 0;
    const bool isStaging = (buffer.usage & VK_BUFFER_USAGE_TRANSFER_SRC_BIT) != 0 && !isWritable;
    const Place place = placeOf({buffer.id});
    if (place.memory == 0) return;
    // Descriptor memory may lie on the same bytes, now or later.
    if (isWritable) {
        allocations_[place.memory].writable.add(place.bytes);
        noteDeviceWrite(place);
    }
    if (!isStaging && (buffer.usage & kDescriptorMemoryUsages) == 0) return;
    Allocation& allocation = allocations_[place.memory];
    RangeSet fresh(place.bytes.within(allocation.missed));
    fresh.remove(allocation.followed.within(place.bytes));
    allocation.uncertain.add(fresh);
    allocation.followed.add(place.bytes);
    if ((buffer.usage & kDescriptorMemoryUsages) != 0) allocation.ofDescriptors.add(place.bytes);
    if (allocation.writable.overlaps(place.bytes)) noteDeviceWrite(place);
}

void DescriptorMemory::noteDeviceWrite(const Place& place) {
    const Allocation* allocation = findIn(allocations_, place.memory);
    if (deviceWritten_ && allocation != nullptr && allocation->ofDescriptors.overlaps(place.bytes))
        deviceWritten_->insert(place.memory);
}

void DescriptorMemory::record(const Call& command) {
    Changes& changes = recorded_[objectId(command.subject())];
    const auto noteShaders = [&](ObjectId id) {
        const std::shared_ptr<const Pipeline> pipeline = objects_.pipeline(id);
        changes.writesThroughAddresses |= pipeline && pipeline->use().access.writesThroughAddresses;
    };
    if (kindOf(command) == CommandKind::State) {
        forEachChangeOf<operand::PipelineBinding>(
            command, [&](const auto& bind) { noteShaders(objectId(bind.pipeline)); });
        forEachChangeOf<operand::ShaderBinding>(
            command, [&](const auto& bind) { noteShaders(objectId(bind.shader)); });
    } else if (command.info().isDraw) {
        changes.hasDraws = true;
        const VkGeneratedCommandsInfoEXT* generated = generatedCommandsOf(command);
        if (generated == nullptr) return;
        for (const auto& [index, pipeline] :
             objects_.generatedCommands().membersOf(generated->indirectExecutionSet))
            noteShaders(pipeline->id);
    } else if (const auto* execute = command.as<args::vkCmdExecuteCommands>()) {
        for (VkCommandBuffer handle : arrayAt(execute->pCommandBuffers, execute->commandBufferCount)) {
            const Changes inner = valueIn(recorded_, objectId(handle));
            std::ranges::copy(inner.beforeDraws, std::back_inserter(changes.hasDraws ? changes.afterDraws
                                                                                     : changes.beforeDraws));
            std::ranges::copy(inner.afterDraws, std::back_inserter(changes.afterDraws));
            changes.hasDraws |= inner.hasDraws;
            changes.writesThroughAddresses |= inner.writesThroughAddresses;
            if (changes.beforeDraws.size() + changes.afterDraws.size() > kLongestRecording)
                throw Error("a command buffer with its secondaries has too many transfers to follow");
        }
    } else {
        recordAccesses(command, changes);
    }
}

void DescriptorMemory::recordAccesses(const Call& command, Changes& changes) {
    const auto add = [&](VkBuffer buffer, uint64_t offset, uint64_t size, Place source = {},
                         const void* data = nullptr) {
        const Place target = placeOf({objectId(buffer), offset, size});
        const Allocation* allocation = findIn(allocations_, target.memory);
        if (allocation == nullptr || !allocation->followed.overlaps(target.bytes)) return;
        const std::span bytes = arrayAt(static_cast<const std::byte*>(data), target.bytes.size());
        (changes.hasDraws ? changes.afterDraws : changes.beforeDraws)
            .push_back({target, source, {bytes.begin(), bytes.end()}});
    };
    forEachAccess(
        command,
        Overloaded{[&](const operand::BufferCopy& copy) {
                       add(copy.dstBuffer, copy.dstOffset, copy.size,
                           placeOf({objectId(copy.srcBuffer), copy.srcOffset, copy.size}));
                   },
                   [&](const operand::BufferBytes& bytes) {
                       if (bytes.use != operand::BufferBytes::Use::Read)
                           add(bytes.buffer, bytes.offset, bytes.size, {}, dataWrittenBy(command));
                   },
                   [&](const operand::BufferFill& fill) { add(fill.buffer, fill.offset, fill.size); },
                   [&](const operand::TexelCopy& copy) {
                       if (copy.writesBuffer) add(copy.buffer, copy.region.bufferOffset, VK_WHOLE_SIZE);
                   },
                   [&](const operand::QueryCopy& copy) { add(copy.buffer, copy.offset, VK_WHOLE_SIZE); },
                   [&](const operand::IndirectCopies& copies) {
                       changes.writesThroughAddresses |= copies.image == VK_NULL_HANDLE;
                   },
                   [](const auto& /*whatWritesNoDescriptor*/) {}});
}

void DescriptorMemory::submit(const Call& call) {
    for (auto& [id, allocation] : allocations_) {
        if (!allocation.inFlux.empty()) ++version_;
        allocation.inFlux.clear();
    }
    bool hasDraws = false;
    bool writesAnywhere = false;
    const auto applyAll = [&](std::span<const Change> changes) {
        for (const Change& change : changes) {
            apply(change);
            if (hasDraws) allocations_[change.target.memory].inFlux.add(change.target.bytes);
        }
    };
    for (VkCommandBuffer handle : submittedCommandBuffers(call)) {
        const Changes* changes = findIn(recorded_, objectId(handle));
        if (changes == nullptr) continue;
        applyAll(changes->beforeDraws);
        hasDraws |= changes->hasDraws;
        applyAll(changes->afterDraws);
        writesAnywhere |= changes->writesThroughAddresses;
    }
    if (!writesAnywhere) return;
    deviceWritten_.reset();
    for (auto& [id, allocation] : allocations_) {
        if (allocation.uncertain.size() != allocation.followed.size()) ++version_;
        allocation.uncertain = allocation.followed;
    }
}

void DescriptorMemory::apply(const Change& change) {
    Allocation* target = findIn(allocations_, change.target.memory);
    if (target == nullptr) return;
    ++version_;
    noteDeviceWrite(change.target);
    const Range to = change.target.bytes;
    const Range from = change.source.bytes;
    RangeSet unknown(to);
    if (!change.data.empty()) {
        unknown.clear();
        write(*target, to.begin, change.data);
    } else if (const Allocation* source = findIn(allocations_, change.source.memory);
               source != nullptr && from.size() == to.size()) {
        RangeSet known = source->followed.within(from);
        known.remove(source->uncertain.within(from));
        known.remove(source->writable.within(from));
        // Larger copies are of textures and meshes.
        constexpr uint64_t kLargestFollowed = uint64_t{256} << 20;
        for (const Range part : known.size() <= kLargestFollowed ? known : RangeSet()) {
            const uint64_t first = part.begin - from.begin + to.begin;
            write(*target, first, read(*source, part));
            unknown.remove({first, first + part.size()});
        }
    }
    target->uncertain.remove(to);
    target->uncertain.add(unknown);
}

DescriptorMemory::Place DescriptorMemory::placeOf(BufferRange range) const {
    range = objects_.resources().resolved(range);
    const Buffer* buffer = objects_.resources().buffer(range.buffer);
    if (buffer == nullptr || !buffer->placement) return {};
    return {
        buffer->placement->memory,
        Range{0, UINT64_MAX}.part(buffer->placement->offset, buffer->size).part(range.offset, range.size)};
}

void DescriptorMemory::write(Allocation& allocation, uint64_t offset, std::span<const std::byte> bytes) {
    ++version_;
    while (!bytes.empty()) {
        const std::span part = bytes.first(std::min<uint64_t>(bytes.size(), kPageSize - offset % kPageSize));
        if (allocation.pages.contains(offset / kPageSize) ||
            std::ranges::count(part, std::byte{0}) != std::ssize(part))
            std::ranges::copy(part, &allocation.pages[offset / kPageSize][offset % kPageSize]);
        offset += part.size();
        bytes = bytes.subspan(part.size());
    }
}

std::vector<std::byte> DescriptorMemory::read(const Allocation& allocation, Range bytes) {
    std::vector<std::byte> result(bytes.size());
    for (uint64_t offset = bytes.begin, size = 0; offset < bytes.end; offset += size) {
        size = std::min(bytes.end - offset, kPageSize - offset % kPageSize);
        if (const auto* page = findIn(allocation.pages, offset / kPageSize))
            std::memcpy(&result[offset - bytes.begin], &(*page)[offset % kPageSize], size);
    }
    return result;
}

DescriptorMemory::Content DescriptorMemory::at(uint64_t address, DescriptorTypes types) const {
    const Place place = placeOf({operand::kAddressSpace, address, std::max(book_.largestSize(), 1U)});
    const Allocation* allocation = findIn(allocations_, place.memory);
    if (allocation == nullptr || !allocation->followed.overlaps(place.bytes)) return {};
    const StoredDescriptor* found = book_.find(read(*allocation, place.bytes), types);
    const Range bytes = found != nullptr ? place.bytes.part(0, found->storedSize) : place.bytes;
    return {found, !allocation->uncertain.overlaps(bytes) && !allocation->writable.overlaps(bytes) &&
                       !allocation->inFlux.overlaps(bytes)};
}

}  // namespace pcap::state
