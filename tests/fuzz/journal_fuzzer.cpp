// An input is the journal beside a trace, without its runs of zeros: the header, a 16-bit size and that many
// bytes of the ring from its tail on, and then the first kBlockPart bytes of each block.
#include <algorithm>
#include <cstring>

#include "schema/base/bytes.hpp"
#include "schema/file/call_writer.hpp"
#include "schema/file/journal.hpp"
#include "schema/file/journal_recovery.hpp"
#include "tests/fuzz/fuzzer.hpp"
#include "tests/fuzz/scratch_trace.hpp"
#include "tests/unit/schema/random_calls.hpp"

namespace pcap::fuzz {
namespace {

constexpr uint64_t kKey = 7;
constexpr size_t kBlockPart = 1024;
using RingPart = uint16_t;

// A trace with one chunk, as it is before a journal is folded in.
struct Unfinished {
    Unfinished() {
        os::File file(scratch.path(), os::File::Mode::Update);
        writeHeader(file, {.journalKey = kKey});
        ChunkWriter chunks(file, {.fileSize = kHeaderSize});
        CallWriter(chunks).write(callOf(args::vkDeviceWaitIdle{}));
        chunks.flush();
        written = chunks.position();
        bytes = scratch.bytes();
    }

    ScratchTrace scratch;
    WritePosition written;
    Bytes bytes;
};

Unfinished& unfinished() {
    static Unfinished trace;
    return trace;
}

std::span<const std::byte> take(std::span<const std::byte>& bytes, size_t most) {
    const std::span<const std::byte> taken = bytes.first(std::min(most, bytes.size()));
    bytes = bytes.subspan(taken.size());
    return taken;
}

void writeJournal(const std::filesystem::path& path, std::span<const std::byte> input) {
    os::File journal(path, os::File::Mode::Replace);
    JournalHeader header{};
    std::memcpy(static_cast<void*>(&header), take(input, sizeof header).data(), sizeof header);
    journal.writeAt(0, bytesAt(&header, sizeof header));

    const size_t tail = header.checkpoints[header.currentCheckpoint % 2].ringTail % kRingSize;
    const auto ringSize = load<RingPart>(take(input, sizeof(RingPart)).data());
    std::span<const std::byte> ring = take(input, ringSize);
    journal.writeAt(kJournalHeaderSize + tail, take(ring, kRingSize - tail));
    journal.writeAt(kJournalHeaderSize, ring);

    uint64_t end = kJournalHeaderSize + kRingSize;
    for (; !input.empty(); end += kBlockSize) journal.writeAt(end, take(input, kBlockPart));
    journal.truncate(end);
}

void check(std::span<const std::byte> given) {
    Bytes input(given.begin(), given.end());
    input.resize(std::max(input.size(), sizeof(JournalHeader) + sizeof(RingPart)));
    ScratchTrace& trace = unfinished().scratch;
    trace.setBytes(unfinished().bytes);
    const std::filesystem::path journal = journalPathOf(trace.path());
    writeJournal(journal, input);

    const bool isRefused = !refusalOf([&] { foldJournal(trace.path()); }).empty();
    require(std::filesystem::remove(journal) == isRefused, "a journal stays if it is refused, and only then");
    require(trace.file().size() < unfinished().bytes.size() + 4 * input.size() + 4096,
            "a trace grows by little more than its journal holds");
    Arena arena;
    callsOf(trace.path(), arena);
}

// Makes an input as the layer would leave it, for libFuzzer to damage.
class SoundJournal final : private EncoderContext {
public:
    explicit SoundJournal(Random& random) : random_(random) {}

    Bytes make() {
        // At the start, and just before the ring or its positions wrap.
        const std::array<uint64_t, 3> tails{0, kRingSize - 64, UINT64_MAX - 63};
        const uint64_t tail = tails[random_() % tails.size()];
        Bytes ring;
        for (uint64_t left = random_() % 4; left != 0; --left) addBatch(ring, tail);
        const JournalHeader header{.magic = kJournalMagic,
                                   .key = kKey,
                                   .ringHead = tail + ring.size(),
                                   .checkpoints = {{{tail, unfinished().written}}}};
        Bytes input;
        append(input, header);
        append(input, static_cast<RingPart>(ring.size()));
        input.insert(input.end(), ring.begin(), ring.end());
        for (uint64_t left = random_() % 3; left != 0; --left) addBlock(input);
        return input;
    }

private:
    template <class T>
    static void append(Bytes& bytes, const T& value, size_t size = sizeof(T)) {
        const std::span<const std::byte> added = bytesAt(&value, size);
        bytes.insert(bytes.end(), added.begin(), added.end());
    }

    uint64_t addBlob(std::span<const std::byte> /*bytes*/) override { return 1; }

    // A command must come many times before the writer looks for repeats of it.
    Bytes entries(size_t most) {
        Bytes all;
        append(all, kBlobTag);
        append(all, EntrySize{0});
        const auto id = static_cast<CommandId>(random_() % kCommandCount);
        Call call = test::randomCall(id, random_, arena_);
        for (uint64_t left = 1 + random_() % 24; left != 0; --left) {
            if (random_() % 4 == 0) call = test::randomCall(id, random_, arena_);
            const std::span<const std::byte> entry = encoder_.encode(call, true, *this);
            if (all.size() + entry.size() <= most) all.insert(all.end(), entry.begin(), entry.end());
        }
        return all;
    }

    void addBatch(Bytes& ring, uint64_t tail) {
        const Bytes batch = entries(4 * kBlockPart);
        const size_t room = kRingSize - (tail + ring.size()) % kRingSize;
        if (batchRoom(batch.size()) > room) {
            append(ring, kRingWrap);
            ring.resize(ring.size() - sizeof kRingWrap + room);
        }
        const size_t end = ring.size() + batchRoom(batch.size());
        append(ring, static_cast<EntrySize>(batch.size()));
        ring.insert(ring.end(), batch.begin(), batch.end());
        ring.resize(end);
    }

    void addBlock(Bytes& input) {
        const Bytes held = entries(kBlockPart - offsetof(JournalBlock, entries));
        JournalBlock block{.end = static_cast<uint32_t>(held.size()),
                           .inDriver = static_cast<uint32_t>(random_() % 2),
                           .stamp = random_()};
        std::copy(held.begin(), held.end(), block.entries.begin());
        append(input, block, kBlockPart);
    }

    Random& random_;
    Arena arena_;
    Encoder encoder_;
};

size_t mutateInput(uint8_t* data, size_t size, size_t maxSize, Random random) {
    const uint64_t way = random() % 8;
    if (way == 0 || size < sizeof(JournalHeader))
        return replaceInput(SoundJournal(random).make(), data, size, maxSize);
    if (way == 1) return LLVMFuzzerMutate(data, size, maxSize);
    mutateInPlace(std::as_writable_bytes(std::span(data, way == 2 ? sizeof(JournalHeader) : size)), random());
    return size;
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
