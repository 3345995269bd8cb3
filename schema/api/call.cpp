#include "schema/api/call.hpp"

#include "schema/base/bytes.hpp"

namespace pcap {

VkResult Call::result() const {
    const int offset = info().resultOffset;
    return offset < 0 ? VK_SUCCESS : load<VkResult>(static_cast<const std::byte*>(arguments) + offset);
}

uint64_t Call::subject() const {
    const FieldInfo& first = info().arguments->fields.front();
    return first.element == Element::Handle && first.shape == Shape::Value ? load<uint64_t>(arguments) : 0;
}

}  // namespace pcap
