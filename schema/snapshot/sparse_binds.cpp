#include "schema/snapshot/sparse_binds.hpp"

namespace pcap::snapshot {
namespace {

// What the bind has from `offset` on.
VkSparseMemoryBind restOf(VkSparseMemoryBind bind, uint64_t offset) {
    const uint64_t skipped = offset - bind.resourceOffset;
    return {offset, bind.size - skipped, bind.memory, bind.memoryOffset + skipped, bind.flags};
}

void bindRange(std::map<uint64_t, VkSparseMemoryBind>& ranges, const VkSparseMemoryBind& bind) {
    const uint64_t end = bind.resourceOffset + bind.size;
    for (const uint64_t cut : {bind.resourceOffset, end}) {
        const auto after = ranges.lower_bound(cut);
        if (after == ranges.begin()) continue;
        VkSparseMemoryBind& before = std::prev(after)->second;
        if (before.resourceOffset + before.size <= cut) continue;
        ranges[cut] = restOf(before, cut);
        before.size = cut - before.resourceOffset;
    }
    ranges.erase(ranges.lower_bound(bind.resourceOffset),
                 ranges.lower_bound(std::max(end, bind.resourceOffset)));
    if (bind.memory != VK_NULL_HANDLE) ranges[bind.resourceOffset] = bind;
}

std::array<uint32_t, 9> boxOf(const VkSparseImageMemoryBind& bind) {
    const auto [x, y, z] = bind.offset;
    return {bind.subresource.aspectMask, bind.subresource.mipLevel, bind.subresource.arrayLayer,
            static_cast<uint32_t>(x),    static_cast<uint32_t>(y),  static_cast<uint32_t>(z),
            bind.extent.width,           bind.extent.height,        bind.extent.depth};
}

}  // namespace

void SparseBinds::consume(const Call& call) {
    if (const auto* buffer = call.as<args::vkDestroyBuffer>()) resources_.erase(objectId(buffer->buffer));
    if (const auto* image = call.as<args::vkDestroyImage>()) resources_.erase(objectId(image->image));
    const auto* binding = call.as<args::vkQueueBindSparse>();
    if (binding == nullptr) return;
    for (const VkBindSparseInfo& batch : arrayAt(binding->pBindInfo, binding->bindInfoCount)) {
        for (const VkSparseBufferMemoryBindInfo& info : arrayAt(batch.pBufferBinds, batch.bufferBindCount)) {
            for (const VkSparseMemoryBind& bind : arrayAt(info.pBinds, info.bindCount))
                bindRange(resources_[objectId(info.buffer)].ranges, bind);
        }
        for (const VkSparseImageOpaqueMemoryBindInfo& info :
             arrayAt(batch.pImageOpaqueBinds, batch.imageOpaqueBindCount)) {
            OfResource& image = resources_[objectId(info.image)];
            image.isImage = true;
            for (const VkSparseMemoryBind& bind : arrayAt(info.pBinds, info.bindCount))
                bindRange(image.ranges, bind);
        }
        for (const VkSparseImageMemoryBindInfo& info : arrayAt(batch.pImageBinds, batch.imageBindCount)) {
            OfResource& image = resources_[objectId(info.image)];
            image.isImage = true;
            for (const VkSparseImageMemoryBind& bind : arrayAt(info.pBinds, info.bindCount))
                image.boxes[boxOf(bind)] = {++count_, bind};
        }
    }
}

}  // namespace pcap::snapshot
