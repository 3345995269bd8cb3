// An input is a .pcz file. One that reads as whole is then cut and changed, and must no longer do so.
#include <algorithm>

#include "schema/base/bytes.hpp"
#include "schema/base/fingerprint.hpp"
#include "schema/file/seal.hpp"
#include "schema/file/trace_reader.hpp"
#include "tests/fuzz/fuzzer.hpp"
#include "tests/fuzz/scratch_trace.hpp"

namespace pcap::fuzz {
namespace {

ScratchTrace& scratch() {
    static ScratchTrace trace;
    return trace;
}

struct Reading {
    std::string refusal;
    uint64_t calls = 0;
    bool isWhole = false;
};

Reading read(std::span<const std::byte> bytes) {
    scratch().setBytes(bytes);
    Reading reading;
    reading.refusal = refusalOf([&] {
        TraceReader reader(scratch().path());
        while (reader.next() != nullptr) ++reading.calls;
        reading.isWhole = reader.warnings().empty();
    });
    return reading;
}

void check(std::span<const std::byte> input) {
    const Reading whole = read(input);
    if (!whole.isWhole) return;
    Random random(fingerprint(input));
    const size_t place = random() % input.size();
    if (random() % 2 == 0) {
        const Reading cut = read(input.first(place));
        require(place < kHeaderSize || cut.refusal.empty(), "a cut trace is read: " + cut.refusal);
        require(cut.calls <= whole.calls, "a cut trace has no more calls than the whole");
        return;
    }
    Bytes changed(input.begin(), input.end());
    changed[place] ^= static_cast<std::byte>(random() % 255 + 1);
    const std::string refusal = read(changed).refusal;
    require(refusal.find("is damaged at byte " + std::to_string(place)) != std::string::npos,
            "a change at byte " + std::to_string(place) + " is found: " + refusal);
}

// Makes the checksums right again, as someone who crafts a file would.
void reseal(std::span<std::byte> file) {
    constexpr size_t kChecked = kHeaderSize - sizeof(uint64_t);
    if (file.size() < kHeaderSize) return;
    store(&file[kChecked], fingerprint(file.first(kChecked)));
    for (std::span<std::byte> rest = file.subspan(kHeaderSize); rest.size() >= sizeof(Seal);) {
        const size_t size = std::min<size_t>(load<Seal>(rest.data()).frameSize, rest.size() - sizeof(Seal));
        store(rest.data(), Seal::of(rest.subspan(sizeof(Seal), size)));
        rest = rest.subspan(sizeof(Seal) + size);
    }
}

size_t mutateInput(uint8_t* data, size_t size, size_t maxSize, Random random) {
    const uint64_t way = random() % 4;
    if (way < 2) {
        size = LLVMFuzzerMutate(data, size, maxSize);
        if (way == 1) reseal(std::as_writable_bytes(std::span(data, size)));
        return size;
    }
    scratch().setBytes(bytesAt(data, size));
    Bytes chunks = chunksOf(scratch().file());
    if (random() % 16 == 0) {
        const Bytes again = chunks;
        chunks.insert(chunks.end(), again.begin(), again.end());
    }
    mutateInPlace(chunks, random());
    scratch().setChunks(chunks);
    return replaceInput(scratch().bytes(), data, size, maxSize);
}

}  // namespace
}  // namespace pcap::fuzz

int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    pcap::fuzz::check(pcap::bytesAt(data, size));
    return 0;
}

size_t LLVMFuzzerCustomMutator(uint8_t* data, size_t size, size_t maxSize, unsigned seed) {
    return pcap::fuzz::mutateInput(data, size, maxSize, pcap::fuzz::Random(seed));
}
