// Device memory of the player's own that is used through its address.
#pragma once

#include <memory>

#include "replay/player/memory/allocation.hpp"

namespace pcap::player {

// A part of a buffer, which lives as long as any of its parts. It has the largest alignment that a device may
// ask of scratch memory, an acceleration structure or a binding table.
class PooledBuffer {
public:
    static constexpr uint64_t kAlignment = 256;

    VkBuffer handle() const { return block_->buffer.get(); }
    uint64_t offset() const { return offset_; }
    uint64_t size() const { return size_; }
    uint64_t address() const { return block_->address + offset_; }
    // Only from a pool that is mapped. They are coherent.
    std::span<std::byte> bytes() const { return block_->memory.view(offset_, size_); }

private:
    friend class BufferPool;

    struct Block {
        Allocation memory;
        OwnedBuffer buffer;
        uint64_t address;
        uint64_t size;
    };

    std::shared_ptr<Block> block_;
    uint64_t offset_ = 0;
    uint64_t size_ = 0;
};

// A game has more acceleration structures than a device allows allocations.
class BufferPool {
public:
    enum class Access : uint8_t { DeviceOnly, Mapped };

    BufferPool(const Device& device, VkBufferUsageFlags2 usage, Access access)
        : device_(device), usage_(usage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT), access_(access) {}

    // Its bytes may be those that an earlier part left.
    PooledBuffer take(uint64_t size);

private:
    std::shared_ptr<PooledBuffer::Block> makeBlock(uint64_t size) const;

    const Device& device_;
    VkBufferUsageFlags2 usage_;
    Access access_;
    std::shared_ptr<PooledBuffer::Block> latest_;
    uint64_t used_ = 0;
};

}  // namespace pcap::player
