#pragma once

#include <filesystem>
#include <memory>

#include "schema/api/call.hpp"
#include "schema/file/compression.hpp"

namespace pcap {

// Writes calls, whose handles are ids, as a .pcz file. The file appears only when finish() succeeds.
// The stream should start with pcapTraceBegin and, if it is whole, end with pcapTraceEnd.
class TraceWriter final : public CallSink {
public:
    explicit TraceWriter(const std::filesystem::path& path, const Compression& compression = {});
    ~TraceWriter() override;

    void consume(const Call& call) override;
    void finish() override;

private:
    class Stream;
    std::unique_ptr<Stream> stream_;
};

}  // namespace pcap
