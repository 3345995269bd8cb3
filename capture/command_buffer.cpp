#include "capture/command_buffer.hpp"

#include <algorithm>
#include <utility>

#include "capture/device.hpp"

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
    if (lastFound != nullptr && lastFound->block != nullptr)
        device->session.journal().stamp(*lastFound->block);
    return lastFound;
}

void CommandBuffer::append(std::span<const std::byte> entry) {
    JournalWriter& journal = session->journal();
    if (block == nullptr) block = &journal.takeCommandBlock();
    if (entry.size() > block->entries.size()) return journal.append(entry);
    if (entry.size() > block->entries.size() - block->end) journal.empty(*block);
    std::copy(entry.begin(), entry.end(), block->entries.begin() + block->end);
    block->end.store(static_cast<uint32_t>(block->end + entry.size()), std::memory_order_release);
}

void CommandBuffer::releaseBlock() {
    if (block != nullptr) session->journal().giveBack(*std::exchange(block, nullptr));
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
