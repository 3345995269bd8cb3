// Which resource each byte that the program uploaded was meant for.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "replay/slice/slice.hpp"
#include "schema/base/range_set.hpp"

namespace pcap::slice {

// A buffer, one level of an image, or else an allocation.
struct UploadTarget {
    enum class Kind : uint8_t { Image, Buffer, Memory };

    Kind kind = Kind::Memory;
    ObjectId id = 0;
    uint32_t level = 0;

    auto operator<=>(const UploadTarget&) const = default;
};

struct Upload {
    uint64_t call = 0;
    uint32_t region = 0;  // among dataOf() that call
    Range bytes;          // in that
    UploadTarget target;
    uint64_t size = 0;  // in a file, by a quick estimate; 0 if the same bytes came before
};

struct Uploads {
    std::vector<Upload> all;                 // in the order of the trace, of at most 256 KiB each
    std::map<ObjectId, std::string> titles;  // of the targets: `image 7 "sky", 512x512 VK_FORMAT_R8_UNORM`
    // The buffers that steer the device, with commands or descriptors.
    std::set<ObjectId> steering;
};

// The bytes that a call brings from the host.
std::vector<std::span<const std::byte>> dataOf(const Call& call);

// Bytes that a transfer takes from a staging buffer count as those of its destination.
Uploads findUploads(const Source& source);

}  // namespace pcap::slice
