// Changing what a scrubbed struct points to, without touching the program's own structs.
#pragma once

#include "schema/api/call.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::capture {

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

// Copies the chain up to its struct of this type, and returns that copy, or null if it has none.
template <class T>
T* ownLink(const void*& chain, VkStructureType sType, Arena& arena) {
    if (findInChain<T>(chain, sType) == nullptr) return nullptr;
    for (const void** place = &chain;;) {
        const auto* link = static_cast<const VkBaseInStructure*>(*place);
        // Of a struct that is not recorded, its type is all that is read.
        const StructInfo* info = findChainStruct(link->sType);
        std::byte* copy = arena.copyBytes(link, info != nullptr ? info->size : sizeof *link);
        *place = copy;
        if (link->sType == sType) return reinterpret_cast<T*>(copy);
        place = reinterpret_cast<const void**>(copy + offsetof(VkBaseInStructure, pNext));
    }
}

inline void removeLink(const void*& chain, VkStructureType sType, Arena& arena) {
    const auto* removed = ownLink<VkBaseOutStructure>(chain, sType, arena);
    if (removed == nullptr) return;
    if (chain == removed) {
        chain = removed->pNext;
        return;
    }
    auto* link = static_cast<VkBaseOutStructure*>(const_cast<void*>(chain));
    while (link->pNext != removed) link = link->pNext;
    link->pNext = removed->pNext;
}

}  // namespace pcap::capture
