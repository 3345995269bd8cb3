#include "replay/addresses/address_space.hpp"

#include <utility>

#include "schema/base/arithmetic.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::addresses {

using player::kGroupHandleBytes;
using player::kWordBytes;

// No device has more, and sums of offsets below it cannot overflow.
constexpr uint64_t kMostBytes = uint64_t{1} << 56;

void AddressSpace::consume(const Call& call) {
    if (!call.returned || call.result() < 0) return;
    if (const auto* written = call.as<args::pcapWriteMemory>()) {
        write(*written);
    } else if (const auto* created = call.as<args::vkCreateBuffer>()) {
        buffers_[objectId(*created->pBuffer)] = {std::min(created->pCreateInfo->size, kMostBytes)};
    } else if (const auto* bound = call.as<args::vkBindBufferMemory>()) {
        bind(bound->buffer, bound->memory, bound->memoryOffset);
    } else if (const auto* binds = call.as<args::vkBindBufferMemory2>()) {
        for (const auto& each : std::span(binds->pBindInfos, binds->bindInfoCount))
            bind(each.buffer, each.memory, each.memoryOffset);
    } else if (const auto* query = call.as<args::vkGetBufferDeviceAddress>()) {
        const ObjectId buffer = objectId(query->pInfo->buffer);
        bufferAddresses_.add(buffer, query->result, sizeOf(buffer), call_);
    } else if (const auto* destroyed = call.as<args::vkDestroyBuffer>()) {
        buffers_.erase(objectId(destroyed->buffer));
        bufferAddresses_.remove(objectId(destroyed->buffer));
    } else if (const auto* freed = call.as<args::vkFreeMemory>()) {
        memory_.clear({objectId(freed->memory), 0}, 2 * kMostBytes);
    } else if (const auto* structure = call.as<args::vkGetAccelerationStructureDeviceAddressKHR>()) {
        structureAddresses_.add(objectId(structure->pInfo->accelerationStructure), structure->result, 0);
    } else if (const auto* oldStructure = call.as<args::vkDestroyAccelerationStructureKHR>()) {
        structureAddresses_.remove(objectId(oldStructure->accelerationStructure));
    } else if (const auto* handles = call.as<args::vkGetRayTracingShaderGroupHandlesKHR>()) {
        addGroups(*handles);
    } else if (const auto* oldPipeline = call.as<args::vkDestroyPipeline>()) {
        groups_.erase(objectId(oldPipeline->pipeline));
    }
}

void AddressSpace::bind(VkBuffer buffer, VkDeviceMemory memory, uint64_t offset) {
    buffers_[objectId(buffer)].start = {objectId(memory), std::min(offset, kMostBytes)};
}

void AddressSpace::write(const args::pcapWriteMemory& record) {
    if (!liesWithin(record.offset, record.size, kMostBytes)) return;
    const MemoryPlace start{objectId(record.memory), record.offset};
    const std::span<const std::byte> bytes = bytesAt(record.pData, record.size);
    const auto* mask = static_cast<const uint8_t*>(record.pMask);
    for (uint64_t first = 0, end = 0; first < bytes.size(); first = end + 1) {
        end = mask == nullptr ? bytes.size() : first;
        while (end < bytes.size() && (mask[end / 8] >> end % 8 & 1) != 0) ++end;
        if (end != first) memory_.write(start + first, bytes.subspan(first, end - first), {});
    }
    // The player takes back all words of an address or a handle of which one is written.
    const MemoryPlace before{start.memory,
                             start.offset - std::min<uint64_t>(start.offset, kGroupHandleBytes)};
    translatedInPlace_.erase(translatedInPlace_.lower_bound(before),
                             translatedInPlace_.lower_bound(start + record.size + kGroupHandleBytes));
}

void AddressSpace::addGroups(const args::vkGetRayTracingShaderGroupHandlesKHR& call) {
    const std::span<const std::byte> bytes = bytesAt(call.pData, call.dataSize);
    for (uint32_t group = 0; group < std::min<uint64_t>(call.groupCount, bytes.size() / kGroupHandleBytes);
         ++group) {
        const auto handle = load<GroupHandle>(&bytes[size_t{group} * kGroupHandleBytes]);
        groups_[objectId(call.pipeline)].emplace(handle, call.firstGroup + group);
    }
}

bool AddressSpace::transfer(const Call& command, uint64_t recordedAt) {
    if (const auto* update = command.as<args::vkCmdUpdateBuffer>()) {
        if (const auto to = placeOf({objectId(update->dstBuffer), update->dstOffset}, update->dataSize))
            memory_.write(*to, bytesAt(update->pData, update->dataSize), {Origin::Kind::Command, recordedAt});
    } else if (const auto* filling = command.as<args::vkCmdFillBuffer>()) {
        fill(*filling, recordedAt);
    } else if (const auto* copying = command.as<args::vkCmdCopyBuffer>()) {
        copy(*copying);
    } else if (const auto* copying2 = command.as<args::vkCmdCopyBuffer2>()) {
        copy(*copying2->pCopyBufferInfo);
    } else {
        return false;
    }
    return true;
}

void AddressSpace::fill(const args::vkCmdFillBuffer& command, uint64_t recordedAt) {
    const Pointer start{objectId(command.dstBuffer), command.dstOffset};
    const uint64_t size = std::min(command.size, sizeOf(start.buffer) - start.offset);
    const std::optional<MemoryPlace> to = placeOf(start, size);
    if (!to) return;
    if (size == kWordBytes)
        return memory_.write(*to, bytesAt(&command.data, size), {Origin::Kind::Command, recordedAt});
    memory_.clear(*to, size);
    memory_.setOrigin(*to, size, {Origin::Kind::Filled});
}

template <class Copy>
void AddressSpace::copy(const Copy& command) {
    for (const auto& region : std::span(command.pRegions, command.regionCount)) {
        const auto from = placeOf({objectId(command.srcBuffer), region.srcOffset}, region.size);
        const auto to = placeOf({objectId(command.dstBuffer), region.dstOffset}, region.size);
        if (from && to) memory_.copy(*from, *to, region.size, call_);
    }
}

uint64_t AddressSpace::sizeOf(ObjectId buffer) const {
    const auto found = buffers_.find(buffer);
    return found != buffers_.end() ? found->second.size : 0;
}

std::optional<MemoryPlace> AddressSpace::placeOf(Pointer pointer, uint64_t size) const {
    const auto found = buffers_.find(pointer.buffer);
    if (found == buffers_.end() || !liesWithin(pointer.offset, size, found->second.size)) return std::nullopt;
    return found->second.start + pointer.offset;
}

std::optional<Pointer> AddressSpace::pointerTo(uint64_t address) const {
    const auto hit = bufferAddresses_.find(address);
    if (!hit) return std::nullopt;
    return Pointer{hit->object, hit->offset};
}

Referent AddressSpace::referentOf(uint64_t address, bool prefersStructure) const {
    auto hit = (prefersStructure ? structureAddresses_ : bufferAddresses_).find(address);
    if (!hit) hit = (prefersStructure ? bufferAddresses_ : structureAddresses_).find(address);
    return hit ? Referent{Referent::Kind::Address, hit->object, hit->offset} : Referent{};
}

Referent AddressSpace::groupAt(Pointer handle, ObjectId pipeline) const {
    const auto bytes = read<GroupHandle>(handle);
    Referent group;
    // The handle may have been asked of a library, or of a pipeline with the same shaders.
    for (const auto& [owner, handles] : groups_) {
        const auto found = handles.find(bytes);
        if (found != handles.end() && group.object != pipeline)
            group = {Referent::Kind::Group, owner, found->second};
    }
    return group;
}

// An address that came by a transfer is changed there, so it cannot be one of a buffer that is newer than
// that. If there is no other, it is a stale slot of a table, and stays.
Referent AddressSpace::asUploaded(Pointer where, MemoryPlace place, const Referent& referent) const {
    const Origin origin = memory_.originAt(place);
    const bool wasUploaded = origin.kind == Origin::Kind::Staged || origin.kind == Origin::Kind::Command;
    if (!wasUploaded || referent.kind != Referent::Kind::Address || !buffers_.contains(referent.object))
        return referent;
    const auto hit = bufferAddresses_.find(read<uint64_t>(where), origin.call);
    return hit ? Referent{Referent::Kind::Address, hit->object, hit->offset} : Referent{};
}

void AddressSpace::translate(Pointer where, const Referent& present) {
    const std::optional<MemoryPlace> start = placeOf(where, present.size());
    const Referent referent = start ? asUploaded(where, *start, present) : Referent{};
    if (referent.kind == Referent::Kind::Number) return;
    for (uint32_t index = 0; index < referent.size() / kWordBytes; ++index) {
        const uint64_t distance = uint64_t{index} * kWordBytes;
        planWord(*start + distance, {referent, index, read<uint32_t>(where + distance)});
    }
}

void AddressSpace::planWord(MemoryPlace place, const player::PlannedWord& word) {
    const Origin origin = memory_.originAt(place);
    const auto put = [&](auto& words, const auto& key) {
        if (words.try_emplace(key, word).first->second != word)
            refuse("uses the same bytes as parts of two addresses");
    };
    if (origin.kind == Origin::Kind::Host) {
        if (std::exchange(translatedInPlace_[place], word) != word) put(plan_.steps[call_].memory, place);
    } else if (origin.kind == Origin::Kind::Staged) {
        put(plan_.steps[origin.call].memory, origin.place);
    } else if (origin.kind == Origin::Kind::Command) {
        put(plan_.steps[origin.call].data, origin.place.offset);
    } else {
        refuse("uses an address of which a part comes from a shader or from a long vkCmdFillBuffer");
    }
}

void AddressSpace::requireKnown(Pointer where) {
    const std::optional<MemoryPlace> place = placeOf(where, sizeof(VkDeviceAddress));
    if (place && memory_.originAt(*place).kind == Origin::Kind::Shader)
        refuse("uses an address that another shader copied as a plain number");
}

void AddressSpace::markCopiedByShader(Pointer where) {
    if (const std::optional<MemoryPlace> place = placeOf(where, sizeof(VkDeviceAddress)))
        memory_.setOrigin(*place, sizeof(VkDeviceAddress), {Origin::Kind::Shader});
}

void AddressSpace::refuse(const std::string& reason) {
    std::string& refusal = plan_.steps[call_].refusal;
    if (refusal.empty()) refusal = reason;
}

}  // namespace pcap::addresses
