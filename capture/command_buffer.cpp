#include "capture/command_buffer.hpp"

#include <algorithm>
#include <utility>

#include "capture/device.hpp"
#include "capture/snapshot/late_start.hpp"

namespace pcap::capture {

CommandBuffer& CommandBuffer::create(Device& device, VkCommandBuffer handle, ObjectId id) {
    CommandBuffer& buffer = device.session.commandBuffers().take();
    buffer.id = id;
    buffer.session = &device.session;
    buffer.objects = &device.objects;
    buffer.next = &device.next;
    buffer.handle = handle;
    return buffer;
}

void CommandBuffer::recycle() {
    handle = VK_NULL_HANDLE;
    releaseBlock();
    usage.clear();
    session->commandBuffers().giveBack(*this);
}

CommandBuffer* CommandBuffer::findAnew(VkCommandBuffer handle) noexcept {
    const Device* device = findDevice(handle);
    if (device == nullptr || !device->session.isFollowing()) return nullptr;
    lastFound = static_cast<CommandBuffer*>(
        device->objects.find(VK_OBJECT_TYPE_COMMAND_BUFFER, bitsOf(handle)).state);
    if (lastFound != nullptr && lastFound->journal != nullptr) lastFound->journal->stamp(*lastFound->block);
    return lastFound;
}

void CommandBuffer::append(std::span<const std::byte> entry) {
    if (block == nullptr) {
        LateStart* late = session->lateStart();
        journal = late != nullptr ? late->journalOfRecording(id) : &session->journal();
        block = journal != nullptr ? &journal->takeCommandBlock() : &session->spareBlocks().take();
    }
    if (entry.size() > block->entries.size() - block->end) {
        keepCommands(std::span(block->entries).first(block->end));
        if (journal != nullptr) journal->empty(*block);
        block->end = 0;
    }
    if (entry.size() > block->entries.size()) {
        keepCommands(entry);
        if (journal != nullptr) journal->append(entry);
        return;
    }
    std::copy(entry.begin(), entry.end(), block->entries.begin() + block->end);
    block->end.store(static_cast<uint32_t>(block->end + entry.size()), std::memory_order_release);
}

// For the traces that start later.
void CommandBuffer::keepCommands(std::span<const std::byte> entries) const {
    if (LateStart* late = session->lateStart()) late->addCommands(id, entries);
}

void CommandBuffer::endRecording() {
    if (block != nullptr) keepCommands(std::span(block->entries).first(block->end));
    releaseBlock();
}

void CommandBuffer::releaseBlock() {
    JournalBlock* used = std::exchange(block, nullptr);
    if (used == nullptr) return;
    if (journal != nullptr) return std::exchange(journal, nullptr)->giveBack(*used);
    used->end = 0;
    session->spareBlocks().giveBack(*used);
}

void CommandBuffer::noteUse(ObjectId object) noexcept {
    try {
        usage.use(object);
    } catch (const std::exception& error) {
        session->fail(error.what());
    }
}

const CommandUsage* usageOf(const Device& device, VkCommandBuffer handle) {
    const void* state = device.objects.find(VK_OBJECT_TYPE_COMMAND_BUFFER, bitsOf(handle)).state;
    return state != nullptr ? &static_cast<const CommandBuffer*>(state)->usage : nullptr;
}

}  // namespace pcap::capture
