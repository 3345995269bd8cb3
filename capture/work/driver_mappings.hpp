// The layer's own mappings of the program's memory. It maps an allocation whole if the driver can, and keeps
// it so.
#pragma once

#include "capture/work/objects.hpp"

namespace pcap::capture {

struct Device;

// Sees that at least this range is attached. Anything else that is must not be mapped by the program.
VkResult attach(const Device& device, Allocation& allocation, Range range);
void detach(const Device& device, Allocation& allocation);
// Returns false if the driver cannot map memory that must be flushed.
bool attachImported(const Device& device, Allocation& allocation, void* pointer);

}  // namespace pcap::capture
