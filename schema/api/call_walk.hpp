// Copying calls and visiting their handles, with no code for each struct.
#pragma once

#include "schema/api/call.hpp"

namespace pcap {

class HandleVisitor {
public:
    virtual ~HandleVisitor() = default;
    // Sees null handles too. `isOutput` holds inside what the driver writes. Returns the handle for a copy.
    virtual uint64_t visit(uint64_t handle, VkObjectType type, const FieldInfo& field, bool isOutput) = 0;
};

void visitHandles(const Call& call, HandleVisitor& visitor);

// A deep copy in `arena`. All of it is the caller's, who may cast const away and change it.
Call copyCall(const Call& call, Arena& arena);

template <class Arguments>
Arguments& copyArguments(const Arguments& arguments, Arena& arena) {
    return *static_cast<Arguments*>(const_cast<void*>(copyCall(callOf(arguments), arena).arguments));
}

// Casts const away from a part of a call that copyCall() made.
template <class T>
std::span<T> writable(const T* copied, size_t count) {
    return {const_cast<T*>(copied), copied == nullptr ? 0 : count};
}

template <class T>
T& writable(const T& copied) {
    return const_cast<T&>(copied);
}

// The same vkCmd* on another command buffer. It shares all that it points to with `command`.
Call recordedInto(VkCommandBuffer commandBuffer, const Call& command, Arena& arena);

// A copy to give a driver: arguments with the visitor's handles. The arguments struct, outputs, pNext chains
// and structs that can hold handles are the caller's to change; other data is shared with `call`.
void* copyWithHandles(const Call& call, Arena& arena, HandleVisitor& visitor);

}  // namespace pcap
