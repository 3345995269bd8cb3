#include "replay/player/addresses/buffer_pool.hpp"

#include <set>

#include "replay/player/failure.hpp"
#include "schema/base/arithmetic.hpp"

namespace pcap::player {

PooledBuffer BufferPool::take(uint64_t size) {
    constexpr uint64_t kSmallestBlock = uint64_t{4} << 20;
    constexpr uint64_t kLargestPart = uint64_t{1} << 40;
    if (size > kLargestPart) unsupported("needs more device memory than any device has");
    const uint64_t room = roundUp(std::max<uint64_t>(size, 1), PooledBuffer::kAlignment);
    if (latest_.use_count() == 1) used_ = 0;
    if (latest_ == nullptr || !liesWithin(used_, room, latest_->size)) {
        latest_ = makeBlock(std::max(room, kSmallestBlock));
        used_ = 0;
    }
    PooledBuffer part;
    part.block_ = latest_;
    part.offset_ = used_ + roundUp(latest_->address, PooledBuffer::kAlignment) - latest_->address;
    part.size_ = size;
    used_ += room;
    return part;
}

std::shared_ptr<PooledBuffer::Block> BufferPool::makeBlock(uint64_t size) const {
    std::set<uint32_t> used;
    for (const Queue& queue : device_.queues) used.insert(queue.family);
    const std::vector<uint32_t> families(used.begin(), used.end());
    const VkBufferUsageFlags2CreateInfo wide{VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO, nullptr,
                                             usage_};
    const bool isWide = usage_ > VK_BUFFER_USAGE_FLAG_BITS_MAX_ENUM;
    const VkBufferCreateInfo info{
        .sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
        .pNext = isWide ? &wide : nullptr,
        .size = size + PooledBuffer::kAlignment,
        .usage = isWide ? 0 : static_cast<VkBufferUsageFlags>(usage_),
        .sharingMode = families.size() > 1 ? VK_SHARING_MODE_CONCURRENT : VK_SHARING_MODE_EXCLUSIVE,
        .queueFamilyIndexCount = static_cast<uint32_t>(families.size()),
        .pQueueFamilyIndices = families.data()};
    OwnedBuffer buffer = OwnedBuffer::create<args::vkCreateBuffer>(device_, info);

    constexpr VkMemoryPropertyFlags kMapped =
        VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
    const VkMemoryAllocateFlagsInfo flags{.sType = VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO,
                                          .flags = VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    Allocation memory(device_, requirementsOf(device_, buffer.get()), access_ == Access::Mapped ? kMapped : 0,
                      VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, &flags);
    device_.call<args::vkBindBufferMemory>(buffer.get(), memory.handle(), 0U);
    const VkBufferDeviceAddressInfo query{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr,
                                          buffer.get()};
    const uint64_t address = device_.call<args::vkGetBufferDeviceAddress>(&query);
    return std::make_shared<PooledBuffer::Block>(
        PooledBuffer::Block{std::move(memory), std::move(buffer), address, size});
}

}  // namespace pcap::player
