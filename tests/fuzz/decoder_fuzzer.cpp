// An input is a trace's chunks with no checksums or compression, and then a byte that chooses what reads
// them: the player on the null driver, or one of the commands that need no driver.
#include <algorithm>

#include "schema/base/bytes.hpp"
#include "schema/file/trace_writer.hpp"
#include "tests/fuzz/call_mutator.hpp"
#include "tests/fuzz/readers.hpp"
#include "tests/fuzz/scratch_trace.hpp"

namespace pcap::fuzz {
namespace {

ScratchTrace& scratchInput() {
    static ScratchTrace trace;
    return trace;
}

void check(std::span<const std::byte> input) {
    if (input.empty()) return;
    scratchInput().setChunks(input.first(input.size() - 1));
    // The player has the most code, and gets all the choices that the others leave.
    auto choice = UINT8_MAX - static_cast<unsigned>(input.back());
    for (const Reader& reader : offlineReaders()) {
        const unsigned share = std::min(8 * reader.ways, 40U);
        if (choice < share) return reader.read(scratchInput().path(), choice % reader.ways);
        choice -= share;
    }
    // An old device takes the player several times as long to set up.
    playerOnNullDriver().read(scratchInput().path(), choice % 8 == 7 ? 2 : choice % 2);
}

// Gives nothing if the changed calls are more than a trace can hold.
Bytes withChangedCalls(std::span<const std::byte> chunks, Random& random) {
    scratchInput().setChunks(chunks);
    Arena arena;
    std::vector<Call> calls = callsOf(scratchInput().path(), arena);
    do {
        mutateCalls(calls, arena, random);
    } while (random() % 2 == 0);
    const std::filesystem::path path = scratchInput().path().string() + ".changed";
    Bytes changed;
    refusalOf([&] {
        TraceWriter writer(path);
        for (const Call& call : calls) writer.consume(call);
        writer.finish();
        changed = chunksOf(os::File(path, os::File::Mode::Read));
    });
    return changed;
}

size_t mutateInput(uint8_t* data, size_t size, size_t maxSize, Random random) {
    if (size == 0) return LLVMFuzzerMutate(data, size, maxSize);
    const std::byte choice{random() % 3 == 0 ? static_cast<uint8_t>(random()) : data[size - 1]};
    const std::span<std::byte> chunks = std::as_writable_bytes(std::span(data, size - 1));
    Bytes changed;
    if (random() % 3 != 0) changed = withChangedCalls(chunks, random);
    if (changed.empty()) {
        mutateInPlace(chunks, random());
        changed.assign(chunks.begin(), chunks.end());
    }
    changed.push_back(choice);
    return replaceInput(changed, data, size, maxSize);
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
