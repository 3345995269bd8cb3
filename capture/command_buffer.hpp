#pragma once

#include <atomic>

#include "capture/object_table.hpp"
#include "capture/session.hpp"
#include "capture/work/command_usage.hpp"
#include "schema/api/dispatch_table.hpp"

namespace pcap::capture {

struct Device;

// The layer's record of a command buffer. It is reused but never freed, so a thread may keep a pointer to it
// and see by `handle` whether it is still the same one.
struct CommandBuffer {
    static CommandBuffer& create(Device& device, VkCommandBuffer handle, ObjectId id);
    void recycle();

    // Null if the handle is unknown. Each thread remembers its last answer.
    static CommandBuffer* find(VkCommandBuffer handle) noexcept {
        CommandBuffer* last = lastFound;
        return last != nullptr && last->handle.load(std::memory_order_relaxed) == handle ? last
                                                                                         : findAnew(handle);
    }

    void append(std::span<const std::byte> entry);
    void endRecording();
    // The usage of a resource of this type counts towards what the commands can read.
    static constexpr bool tracksUseOf(VkObjectType type) {
        return type == VK_OBJECT_TYPE_BUFFER || type == VK_OBJECT_TYPE_DESCRIPTOR_SET ||
               type == VK_OBJECT_TYPE_PIPELINE || type == VK_OBJECT_TYPE_SHADER_EXT;
    }
    void noteUse(ObjectId object) noexcept;

    std::atomic<VkCommandBuffer> handle = VK_NULL_HANDLE;
    ObjectId id = 0;
    bool isSecondary = false;
    Session* session = nullptr;
    const ObjectTable* objects = nullptr;
    const DispatchTable* next = nullptr;
    JournalBlock* block = nullptr;     // from its first command to its end
    JournalWriter* journal = nullptr;  // that the block is of; null if the recording is in no trace yet
    CommandUsage usage;

private:
    void keepCommands(std::span<const std::byte> entries) const;
    void releaseBlock();
    static CommandBuffer* findAnew(VkCommandBuffer handle) noexcept;

    static inline thread_local constinit CommandBuffer* lastFound = nullptr;
};

// Null if the handle is unknown.
const CommandUsage* usageOf(const Device& device, VkCommandBuffer handle);

}  // namespace pcap::capture
