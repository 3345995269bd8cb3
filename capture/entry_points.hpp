// What the generated entry points stand on.
#pragma once

#include "capture/command_buffer.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::capture {

// Generated. Null for pcap's own records.
PFN_vkVoidFunction entryPointOf(CommandId id);

// Records any call and runs it. A failure to record stops the recording, and the call still runs.
void intercept(CommandId id, void* arguments) noexcept;

// The quick path of a packed command: its entry is written straight into the command buffer's block, with no
// lock or system call. It is false when the call must go through intercept().
class QuickCall {
public:
    [[gnu::always_inline]] QuickCall(VkCommandBuffer handle, CommandId id, uint64_t size)
        : buffer_(CommandBuffer::find(handle)) {
        if (buffer_ == nullptr || !buffer_->session->isQuick(id) || buffer_->block == nullptr) return;
        const uint32_t end = buffer_->block->end.load(std::memory_order_relaxed);
        if (size > kLargestBatch || sizeof(EntryTag) + size > buffer_->block->entries.size() - end) return;
        block_ = buffer_->block;
        next_ = block_->entries.data() + end;
        put(id);
    }
    QuickCall(const QuickCall&) = delete;
    QuickCall& operator=(const QuickCall&) = delete;

    ~QuickCall() {
        if (block_ != nullptr) block_->inDriver.store(0, std::memory_order_release);
    }

    explicit operator bool() const { return block_ != nullptr; }

    static uint64_t arraySize(uint64_t count, uint64_t elementSize) {
        return sizeof(EntrySize) + count * elementSize;
    }

    template <class T>
    void put(const T& value) {
        store(next_, value);
        next_ += sizeof value;
    }

    void pad(size_t size) { next_ = static_cast<std::byte*>(std::memset(next_, 0, size)) + size; }
    void putCommandBuffer() { put(buffer_->id); }

    template <VkObjectType Type, class Handle>
    void putHandle(Handle handle) {
        const ObjectId id = buffer_->objects->find(Type, bitsOf(handle)).id;
        if constexpr (CommandBuffer::tracksUseOf(Type)) buffer_->noteUse(id);
        put(id);
    }

    template <VkObjectType Type, class Handle>
    void putHandles(const Handle* handles, uint32_t count) {
        put(static_cast<EntrySize>(count * sizeof(ObjectId)));
        for (uint32_t i = 0; i < count; ++i) putHandle<Type>(handles[i]);
    }

    void putArray(const void* data, size_t size) {
        put(static_cast<EntrySize>(size));
        if (size != 0) std::memcpy(next_, data, size);
        next_ += size;
    }

    void noteDynamicOffsets(const uint32_t* offsets, uint32_t count) {
        buffer_->usage.noteDynamicOffsets({offsets, count});
    }
    void noteDraw() { ++buffer_->usage.draws; }

    // Makes the entry part of the journal, and gives the function to call.
    template <class Arguments>
    typename Arguments::Function enter() {
        block_->end.store(static_cast<uint32_t>(next_ - block_->entries.data()), std::memory_order_release);
        block_->inDriver.store(static_cast<uint32_t>(Arguments::kId), std::memory_order_release);
        return buffer_->next->get<Arguments>();
    }

private:
    CommandBuffer* buffer_;
    JournalBlock* block_ = nullptr;
    std::byte* next_ = nullptr;
};

}  // namespace pcap::capture
