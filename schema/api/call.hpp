// One call in memory: the form in which readers, mutations, the player and writers pass a trace on.
#pragma once

#include <cstdint>
#include <span>
#include <type_traits>

#include "schema/api/api.hpp"
#include "schema/arguments.gen.hpp"
#include "schema/base/arena.hpp"

namespace pcap {

// In a trace a handle holds an id: 0 is null, and no other is given to two objects.
using ObjectId = uint32_t;

template <class Handle>
uint64_t bitsOf(Handle handle) {
    if constexpr (std::is_pointer_v<Handle>) {
        return reinterpret_cast<uintptr_t>(handle);
    } else {
        return handle;
    }
}

template <class Handle>
ObjectId objectId(Handle handle) {
    return static_cast<ObjectId>(bitsOf(handle));
}

template <class Handle>
Handle handleFrom(uint64_t bits) {
    if constexpr (std::is_pointer_v<Handle>) {
        return reinterpret_cast<Handle>(static_cast<uintptr_t>(bits));  // NOLINT(performance-no-int-to-ptr)
    } else {
        return bits;
    }
}

// A view of a call. `arguments` is an args::NAME, whose members are Vulkan's own structs.
// Aliases go by their core name. What the specification ignores, and all host pointers, are null.
struct Call {
    CommandId id{};
    const void* arguments = nullptr;
    bool returned = true;  // false if the process ended inside it; then its outputs are zeros

    const CommandInfo& info() const { return infoOf(id); }

    template <class Arguments>
    const Arguments* as() const {
        return id == Arguments::kId ? static_cast<const Arguments*>(arguments) : nullptr;
    }

    // VK_SUCCESS for a command that returns no VkResult.
    VkResult result() const;

    // The handle that the call is made on, such as the command buffer of a vkCmd*. 0 if it has none.
    uint64_t subject() const;
};

template <class Arguments>
Call callOf(const Arguments& arguments) {
    return {Arguments::kId, &arguments};
}

// An array of a call, which may be absent.
template <class T>
std::span<const T> arrayAt(const T* elements, size_t count) {
    return {elements, elements != nullptr ? count : 0};
}

// Takes a stream of calls. A call is valid only during consume(); copyCall() keeps one.
class CallSink {
public:
    virtual ~CallSink() = default;
    virtual void consume(const Call& call) = 0;
    virtual void finish() {}
};

}  // namespace pcap
