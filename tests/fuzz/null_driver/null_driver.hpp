// A Vulkan driver that runs nothing. It reads and writes all the host memory that a real one would, so that
// ASan sees a bad count, and it aborts on a handle that is not alive or a transfer outside its buffer.
#pragma once

#include "schema/api/call.hpp"

namespace pcap::fuzz {

enum class Persona : uint8_t {
    Captured,  // it has the name and version of the trace's device, and so gets each call as it is
    Discrete,  // stricter alignments, memory that the host cannot see, and other queues
    Old,       // Vulkan 1.3 with fewer extensions and formats, for which the player has substitutes
};

struct NullDevice {
    Persona persona = Persona::Captured;
    VkPhysicalDeviceProperties captured{};

    uint64_t descriptorSize() const { return persona == Persona::Discrete ? 128 : 32; }
    uint64_t alignment() const { return persona == Persona::Discrete ? 1024 : 16; }
};

NullDevice& nullDevice();

// Forgets all objects.
void resetNullDriver();

// Serves a command of a device. `arguments` is its args::NAME.
void serve(CommandId id, void* arguments);

// The function that passes a command to serve().
PFN_vkVoidFunction entryPointOf(CommandId id);

}  // namespace pcap::fuzz
