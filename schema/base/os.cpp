// The parts that are the same on every operating system.
#include "schema/base/os.hpp"

#include <algorithm>
#include <utility>

#include "schema/base/arithmetic.hpp"

namespace pcap::os {

File::File(File&& other) noexcept
    : path_(std::move(other.path_)), handle_(std::exchange(other.handle_, -1)) {}

File& File::operator=(File&& other) noexcept {
    std::swap(path_, other.path_);
    std::swap(handle_, other.handle_);
    return *this;
}

void Mapping::clear(size_t offset, size_t size) const {
    const size_t lead = std::min(size, roundUp(offset, pageSize()) - offset);
    const size_t whole = (size - lead) / pageSize() * pageSize();
    const std::span<std::byte> part = bytes_.subspan(offset, size);
    const bool isDiscarded = whole != 0 && discard(part.subspan(lead, whole));
    std::ranges::fill(part.first(isDiscarded ? lead : lead + whole), std::byte{0});
    std::ranges::fill(part.subspan(lead + whole), std::byte{0});
}

}  // namespace pcap::os
