#pragma once

#include <vector>

#include "replay/run/system/process.hpp"
#include "schema/api/call.hpp"
#include "schema/file/container.hpp"

namespace pcap::fuzz {

using Bytes = std::vector<std::byte>;

// The file through which an input reaches pcap's readers.
class ScratchTrace {
public:
    ScratchTrace();

    const std::filesystem::path& path() const { return file_.path(); }
    const os::File& file() const { return file_; }

    void setBytes(std::span<const std::byte> bytes);
    Bytes bytes() const;

    // Chunks stand one after the other, each with its size before it, as `zstd -dc` gives them.
    void setChunks(std::span<const std::byte> chunks);

private:
    run::TemporaryFolder folder_;
    os::File file_;
    FrameWriter frames_;
};

// Those before the first fault.
Bytes chunksOf(const os::File& file);

// Copies in `arena` of those before the first fault.
std::vector<Call> callsOf(const std::filesystem::path& trace, Arena& arena);

// Gives the size of the new input, or that of the old one if the new one does not fit.
size_t replaceInput(std::span<const std::byte> input, uint8_t* data, size_t size, size_t maxSize);

}  // namespace pcap::fuzz
