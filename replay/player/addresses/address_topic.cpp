#include "replay/player/addresses/address_topic.hpp"

#include <fmt/format.h>

namespace pcap::player {

DeviceAddresses& AddressTopic::addresses() const {
    if (!context.device().addresses) cannotKeepAddresses("the trace has taken none on its device");
    return *context.device().addresses;
}

Range AddressTopic::bufferFrom(uint64_t traced, uint64_t wantedSize) const {
    const state::Buffer* buffer = context.traced.resources().bufferAt(traced, wantedSize);
    const ShiftedRange* range = buffer != nullptr ? addresses().buffers.find(buffer->id) : nullptr;
    if (range == nullptr) refuse(fmt::format("has the address {:#x}, which lies in no buffer", traced));
    return {traced + range->shift, range->end + range->shift};
}

}  // namespace pcap::player
