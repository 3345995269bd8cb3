// The parts that are the same on every operating system.
#include "schema/base/os.hpp"

#include <utility>

namespace pcap::os {

File::File(File&& other) noexcept
    : path_(std::move(other.path_)), handle_(std::exchange(other.handle_, -1)) {}

File& File::operator=(File&& other) noexcept {
    std::swap(path_, other.path_);
    std::swap(handle_, other.handle_);
    return *this;
}

}  // namespace pcap::os
