#pragma once

#include <utility>
#include <vector>

#include "schema/file/codec/entry_reader.hpp"

namespace pcap::capture {

// Entries that the live state has yet to take. Between two calls a program fills the processor's caches with
// its own work, so following many calls at once takes a fraction of the time that they take one by one.
class Backlog {
public:
    // `commandBuffer` is that of vkCmd* entries, and 0 for one other call.
    void add(ObjectId commandBuffer, std::span<const std::byte> entries) {
        bytes_.insert(bytes_.end(), entries.begin(), entries.end());
        parts_.emplace_back(commandBuffer, entries.size());
    }

    // Taking this much holds a frame up for well under a millisecond.
    bool isFull() const { return bytes_.size() >= size_t{32} << 10; }

    template <class Visit>
    void forEach(const Visit& visit) const {
        for (std::span left(bytes_); const auto& [commandBuffer, size] : parts_) {
            visit(commandBuffer, left.first(size));
            left = left.subspan(size);
        }
    }

    void clear() {
        bytes_.clear();
        parts_.clear();
    }

private:
    std::vector<std::byte> bytes_;
    std::vector<std::pair<ObjectId, size_t>> parts_;
};

}  // namespace pcap::capture
