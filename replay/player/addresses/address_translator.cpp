#include "replay/player/addresses/address_translator.hpp"

#include "schema/api/call_walk.hpp"
#include "schema/api/struct_walk.hpp"
#include "schema/base/bytes.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::player {

AddressTranslator::AddressTranslator(Context& shared, std::function<void(const Call&)> play)
    : Topic(shared), play_(std::move(play)) {
    context.hooks.instead<&AddressTranslator::getAddress>(this);
    context.hooks.after<&AddressTranslator::destroyBuffer>(this);
    context.outputs.translateReadback = [this](std::span<const std::byte> bytes) {
        return context.addresses.translateBack(bytes);
    };
}

void AddressTranslator::getAddress(const args::vkGetBufferDeviceAddress& traced,
                                   args::vkGetBufferDeviceAddress& live) {
    if (plan_ == nullptr) unsupported("asks for an address, and this replay has no way to translate any");
    const ObjectId id = objectId(traced.pInfo->buffer);
    const Resource& buffer = context.requireResource(id);
    const uint64_t address = context.device().call<args::vkGetBufferDeviceAddress>(live.pInfo);
    context.addresses.addObject(id, traced.result, address + buffer.bias, buffer.bufferSize);
}

void AddressTranslator::destroyBuffer(const args::vkDestroyBuffer& traced) {
    context.addresses.remove(objectId(traced.buffer));
}

void AddressTranslator::fetchPlan() {
    if (!context.settings.planAddresses) return;
    plan_ = &context.settings.planAddresses();
    next_ = plan_->steps.begin();
    if (plan_->shadersStoreAddresses) context.addresses.noteAllInMemory();
}

Call AddressTranslator::follow(const Call& call, uint64_t number) {
    if (const auto* write = call.as<args::pcapWriteMemory>()) takeBack(*write);
    while (next_ != plan_->steps.end() && next_->first < number) ++next_;
    if (next_ == plan_->steps.end() || next_->first != number) return call;

    const AddressStep& step = next_->second;
    AddressBook& book = context.addresses;
    if (!step.refusal.empty() && book.anyHasMoved())
        unsupported("could follow a stale pointer, as addresses have moved since capture: it " +
                    step.refusal);
    for (const auto& [place, word] : step.memory) {
        const uint32_t live = book.liveWord(word);
        const auto [entry, isNew] = written_.try_emplace(place, WrittenWord{word, live});
        // A shader may have changed it since it was written.
        if (!isNew && entry->second.word == word) continue;
        entry->second = {word, live};
        book.noteInMemory(word.referent);
        writeWord(place, live);
    }
    for (const AddressStep::Push& push : step.pushes) {
        const uint32_t live = book.liveWord(push.word);
        play_(callOf(args::vkCmdPushConstants{handleFrom<VkCommandBuffer>(call.subject()),
                                              handleFrom<VkPipelineLayout>(push.layout), push.stages,
                                              push.offset, kWordBytes, &live}));
    }
    if (step.data.empty() && step.constants.empty()) return call;
    arena_.reset();
    const Call copy = copyCall(call, arena_);
    changeData(copy, step);
    changeConstants(copy, step);
    return copy;
}

// A trace has only the bytes that changed, and counts on the others to be as they were in capture.
void AddressTranslator::takeBack(const args::pcapWriteMemory& record) {
    const ObjectId memory = objectId(record.memory);
    const auto* mask = static_cast<const uint8_t*>(record.pMask);
    const auto isWritten = [&](uint64_t offset) {
        const uint64_t at = offset - record.offset;
        return at < record.size && (mask == nullptr || (mask[at / 8] >> at % 8 & 1) != 0);
    };
    const MemoryPlace end{memory, record.offset + record.size};
    auto entry =
        written_.lower_bound({memory, record.offset - std::min<uint64_t>(record.offset, kWordBytes - 1)});
    while (entry != written_.end() && entry->first < end) {
        const uint64_t offset = entry->first.offset;
        if (!isWritten(offset) && !isWritten(offset + 1) && !isWritten(offset + 2) &&
            !isWritten(offset + 3)) {
            ++entry;
            continue;
        }
        const PlannedWord& word = entry->second.word;
        const uint64_t before = uint64_t{word.index} * kWordBytes;
        const MemoryPlace partsEnd{memory, offset + word.referent.size() - before};
        entry = written_.lower_bound({memory, offset - std::min(offset, before)});
        for (; entry != written_.end() && entry->first < partsEnd; entry = written_.erase(entry)) {
            // What the device has put there since is as it was in capture.
            if (readWord(entry->first) == entry->second.live)
                writeWord(entry->first, entry->second.word.traced);
        }
    }
}

std::optional<uint32_t> AddressTranslator::readWord(MemoryPlace place) {
    const TracedMemory* memory = findIn(context.memories, place.memory);
    if (memory == nullptr || !memory->isHostVisible || !liesWithin(place.offset, kWordBytes, memory->size))
        return {};
    return load<uint32_t>(memory->read(place.offset, kWordBytes, context.arena).data());
}

void AddressTranslator::writeWord(MemoryPlace place, uint32_t value) {
    play_(callOf(args::pcapWriteMemory{.memory = handleFrom<VkDeviceMemory>(place.memory),
                                       .offset = place.offset,
                                       .size = kWordBytes,
                                       .pData = &value}));
}

void AddressTranslator::changeData(const Call& copy, const AddressStep& step) {
    std::span<const std::byte> data;
    if (const auto* update = copy.as<args::vkCmdUpdateBuffer>())
        data = bytesAt(update->pData, update->dataSize);
    if (const auto* fill = copy.as<args::vkCmdFillBuffer>()) data = bytesAt(&fill->data, kWordBytes);
    for (const auto& [offset, word] : step.data) {
        if (!liesWithin(offset, kWordBytes, data.size()))
            unsupported("holds a part of an address that is not aligned");
        store(const_cast<std::byte*>(&data[offset]), context.addresses.liveWord(word));
        context.addresses.noteInMemory(word.referent);
    }
}

void AddressTranslator::changeConstants(const Call& copy, const AddressStep& step) {
    visitStructs(*copy.info().arguments, copy.arguments, [&](const StructInfo& type, const void* value) {
        if (type.sType == VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO) {
            const auto& info = *static_cast<const VkPipelineShaderStageCreateInfo*>(value);
            changeConstants(info.stage, info.pSpecializationInfo, step);
        } else if (type.sType == VK_STRUCTURE_TYPE_SHADER_CREATE_INFO_EXT) {
            const auto& info = *static_cast<const VkShaderCreateInfoEXT*>(value);
            changeConstants(info.stage, info.pSpecializationInfo, step);
        }
    });
}

// Constants can share bytes, so the changed ones get theirs from a second copy of the data.
void AddressTranslator::changeConstants(VkShaderStageFlagBits stage, const VkSpecializationInfo* given,
                                        const AddressStep& step) {
    if (given == nullptr || given->pData == nullptr) return;
    auto& info = writable(*given);
    const size_t size = info.dataSize;
    std::byte* data = arena_.allocate(2 * size);
    std::memcpy(data, info.pData, size);
    std::memcpy(data + size, info.pData, size);
    for (auto& entry : writable(info.pMapEntries, info.mapEntryCount)) {
        if (!liesWithin(entry.offset, entry.size, size))
            refuse("puts a specialization constant outside its data");
        const uint32_t start = entry.offset;
        for (const AddressStep::Constant& constant : step.constants) {
            if (constant.stage != stage || constant.id != entry.constantID ||
                constant.offset + kWordBytes > entry.size ||
                load<uint32_t>(data + start + constant.offset) != constant.word.traced) {
                continue;
            }
            entry.offset = static_cast<uint32_t>(size + start);
            store(data + entry.offset + constant.offset, context.addresses.liveWord(constant.word));
        }
    }
    info.dataSize = 2 * size;
    info.pData = data;
}

}  // namespace pcap::player
