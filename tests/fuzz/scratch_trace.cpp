#include "tests/fuzz/scratch_trace.hpp"

#include <algorithm>

#include "schema/api/call_walk.hpp"
#include "schema/base/bytes.hpp"
#include "schema/file/trace_reader.hpp"
#include "tests/fuzz/fuzzer.hpp"

namespace pcap::fuzz {

ScratchTrace::ScratchTrace() : file_(folder_.path() / "input.pcz", os::File::Mode::Replace) {}

void ScratchTrace::setBytes(std::span<const std::byte> bytes) {
    file_.writeAt(0, bytes);
    file_.truncate(bytes.size());
}

Bytes ScratchTrace::bytes() const {
    Bytes bytes(file_.size());
    file_.readAt(0, bytes);
    return bytes;
}

void ScratchTrace::setChunks(std::span<const std::byte> chunks) {
    writeHeader(file_, {});
    uint64_t offset = kHeaderSize;
    while (chunks.size() >= sizeof(uint32_t)) {
        const size_t size = std::min(chunks.size(), sizeof(uint32_t) + load<uint32_t>(chunks.data()));
        offset = frames_.write(file_, offset, chunks.first(size), true);
        chunks = chunks.subspan(size);
    }
    file_.truncate(offset);
}

Bytes chunksOf(const os::File& file) {
    Bytes all;
    refusalOf([&] {
        FrameReader frames(file);
        Bytes chunk;
        for (uint64_t offset = kHeaderSize; frames.read(offset, chunk) == FrameReader::Outcome::Read;) {
            all.insert(all.end(), chunk.begin(), chunk.end());
        }
    });
    return all;
}

std::vector<Call> callsOf(const std::filesystem::path& trace, Arena& arena) {
    std::vector<Call> calls;
    refusalOf([&] {
        TraceReader reader(trace);
        while (const Call* call = reader.next()) calls.push_back(copyCall(*call, arena));
    });
    return calls;
}

size_t replaceInput(std::span<const std::byte> input, uint8_t* data, size_t size, size_t maxSize) {
    if (input.empty() || input.size() > maxSize) return size;
    std::memcpy(data, input.data(), input.size());
    return input.size();
}

}  // namespace pcap::fuzz
