#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "schema/api/call.hpp"

namespace pcap {

// Streams the calls of a .pcz file. Every offset and count is checked: a non-null array has the length that
// its count gives, and a required pointer is not null. Whether ids name live objects is for the consumer.
// All failures are Errors. A journal that a dead process left beside the file is folded in first.
class TraceReader {
public:
    explicit TraceReader(const std::filesystem::path& path);
    ~TraceReader();

    // The next call, valid until the one after it is read, or null at the end.
    const Call* next();

    // Gives the remaining calls to the sink, then finishes it.
    void readInto(CallSink& sink);

    uint32_t formatVersion() const;
    uint64_t fileSize() const;
    uint64_t uncompressedSize() const;  // of what was read so far

    // What a user should know of what was read so far: an early end, and the layer's doubts. Safe to print.
    const std::vector<std::string>& warnings() const;

private:
    class Stream;
    std::unique_ptr<Stream> stream_;
};

}  // namespace pcap
