// Changing what a scrubbed struct points to, without touching the program's own structs.
#pragma once

#include <vulkan/vk_layer.h>

#include "schema/api/call.hpp"
#include "schema/base/bytes.hpp"

namespace pcap {

template <class T>
T& ownCopy(const T*& pointer, Arena& arena) {
    T* copy = arena.copy(*pointer);
    pointer = copy;
    return *copy;
}

// A tight copy of elements that lie `stride` bytes apart.
template <class T>
const T* gather(const void* first, size_t count, size_t stride, Arena& arena) {
    if (first == nullptr) return nullptr;
    const std::span<T> tight = arena.make<T>(count);
    for (size_t i = 0; i < count; ++i) tight[i] = load<T>(static_cast<const std::byte*>(first) + i * stride);
    return tight.data();
}

// 0 for a struct that is not recorded.
inline size_t knownSizeOf(const VkBaseInStructure& link) {
    if (link.sType == VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO) return sizeof(VkLayerDeviceCreateInfo);
    const StructInfo* info = findChainStruct(link.sType);
    return info != nullptr ? info->size : 0;
}

// Copies the chain up to its struct of this type, and returns that copy, or null if it has none.
template <class T>
T* ownLink(const void*& chain, VkStructureType sType, Arena& arena) {
    if (findInChain<T>(chain, sType) == nullptr) return nullptr;
    for (const void** place = &chain;;) {
        const auto* link = static_cast<const VkBaseInStructure*>(*place);
        // Of a struct that is not recorded, its type is all that is read.
        std::byte* copy = arena.copyBytes(link, std::max(knownSizeOf(*link), sizeof *link));
        *place = copy;
        if (link->sType == sType) return reinterpret_cast<T*>(copy);
        place = reinterpret_cast<const void**>(copy + offsetof(VkBaseInStructure, pNext));
    }
}

// False if the chain has no such struct, or one of unknown size is in the way.
inline bool canCopyUpTo(const void* chain, VkStructureType sType) {
    const auto* link = static_cast<const VkBaseInStructure*>(chain);
    while (link != nullptr && link->sType != sType && knownSizeOf(*link) != 0) link = link->pNext;
    return link != nullptr && link->sType == sType;
}

// As ownLink(), for a chain that goes on to the driver.
template <class T>
T* ownWholeLink(const void*& chain, VkStructureType sType, Arena& arena) {
    return canCopyUpTo(chain, sType) ? ownLink<T>(chain, sType, arena) : nullptr;
}

inline void takeOut(const void*& chain, const VkBaseOutStructure* removed) {
    if (removed == nullptr) return;
    if (chain == removed) {
        chain = removed->pNext;
        return;
    }
    auto* link = static_cast<VkBaseOutStructure*>(const_cast<void*>(chain));
    while (link->pNext != removed) link = link->pNext;
    link->pNext = removed->pNext;
}

inline void removeLink(const void*& chain, VkStructureType sType, Arena& arena) {
    takeOut(chain, ownLink<VkBaseOutStructure>(chain, sType, arena));
}

inline void removeWholeLink(const void*& chain, VkStructureType sType, Arena& arena) {
    takeOut(chain, ownWholeLink<VkBaseOutStructure>(chain, sType, arena));
}

}  // namespace pcap
