// The first columns of schema/meanings.txt.
#pragma once

#include <cstddef>
#include <cstdint>

namespace pcap {

enum class CommandKind : uint8_t {
    HostCall,  // no vkCmd*
    Draw,      // or a dispatch, or traced rays
    Transfer,
    Marker,  // a write to a buffer that may stand in a render pass
    ClearAttachments,
    Build,  // or a copy, of acceleration structures
    Push,   // of constants
    State,  // a bind, a push of descriptors, or dynamic state
    Barrier,
    Event,  // sets or resets one
    WaitEvents,
    Query,
    BeginPass,
    NextSubpass,
    EndPass,
    PassState,  // lasts until the render pass ends
    BeginCondition,
    EndCondition,
    BeginFeedback,
    EndFeedback,
    BeginLabel,
    InsertLabel,
    EndLabel,
    Execute,
    Opaque,  // names no resource, and its effect is not followed, so it is never left out
};

enum class BindPoint : uint8_t { Graphics, Compute, RayTracing };
constexpr size_t kBindPointCount = 3;

// vkCmdPushConstants, vkCmdPushConstants2 and vkCmdPushDataEXT.
enum class PushForm : uint8_t { Plain, InfoStruct, Data };

enum class HeapKind : uint8_t { Resource, Sampler };
constexpr size_t kHeapKindCount = 2;

}  // namespace pcap
