// The buffers that ray tracing reads by itself: instances and shader binding tables.
#pragma once

#include "replay/addresses/address_space.hpp"

namespace pcap::addresses {

// Has the references of the instances translated, if the command builds acceleration structures.
void translateInstances(AddressSpace& space, const Call& command);

// Has the group handles translated, if the command traces rays. Returns where the data of each record starts.
std::vector<Pointer> translateBindingTables(AddressSpace& space, const Call& command, ObjectId pipeline);

}  // namespace pcap::addresses
