#pragma once

#include <cstddef>
#include <span>

namespace reshaped {

// Memory of which the device and the host each have a mapping, as with a GPU. Watching the host's pages shows
// none of the device's writes, and the host's page table tells which pages the processor has touched.
class UncachedMemory {
public:
    // The device's mapping takes the place of these pages.
    explicit UncachedMemory(std::span<std::byte> device);
    UncachedMemory(const UncachedMemory&) = delete;
    UncachedMemory& operator=(const UncachedMemory&) = delete;
    ~UncachedMemory();

    // Since the last call. It errs towards more, as the kernel maps a few pages around one that is read.
    size_t takeTouchedBytes() const;

    std::span<std::byte> host;
};

}  // namespace reshaped
