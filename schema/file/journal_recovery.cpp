#include "schema/file/journal_recovery.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <mutex>
#include <vector>

#include "schema/base/error.hpp"
#include "schema/base/paths.hpp"
#include "schema/base/text.hpp"
#include "schema/file/call_writer.hpp"
#include "schema/file/container.hpp"
#include "schema/file/journal.hpp"

namespace pcap {
namespace {

constexpr size_t kBlocksOffset = kJournalHeaderSize + kRingSize;
// Past it, the end of a batch could wrap to 0, and the ring would be folded for ever.
constexpr uint64_t kLastRingPosition = UINT64_MAX - kRingSize;

class Recovery {
public:
    Recovery(const os::File& journal, os::File& trace)
        : mapping_(journal, 0, journal.size()),
          header_(*reinterpret_cast<const JournalHeader*>(mapping_.data())),
          checkpoint_(header_.checkpoints[header_.currentCheckpoint % 2]),
          trace_(trace),
          chunks_(trace, checkpoint_.written) {}

    // Returns whether the ending is worth a warning.
    bool run(int signal, bool hasExited) {
        const uint64_t head = header_.ringHead;
        // What `edit` and `trim` write has the key 0, and no journal may pass for theirs.
        if (header_.magic != kJournalMagic || header_.key == 0 ||
            header_.key != readHeader(trace_).journalKey) {
            throw Error("it was written for another trace, or by another version of pcap");
        }
        if (head > kLastRingPosition || checkpoint_.ringTail % 8 != 0 ||
            head - checkpoint_.ringTail > kRingSize || checkpoint_.written.fileSize < kHeaderSize ||
            checkpoint_.written.fileSize > trace_.size()) {
            throw Error("it does not fit the trace");
        }
        trace_.truncate(checkpoint_.written.fileSize);
        for (uint64_t tail = checkpoint_.ringTail; tail < head;) {
            tail = foldRing(mapping_.bytes().subspan(kJournalHeaderSize, kRingSize), tail, head, chunks_);
            if (chunks_.isFull()) chunks_.flush();
        }
        const bool lacksEnd = header_.endsAt == 0 || header_.endsAt > head;
        const bool endedBadly = lacksEnd ? addBlocksAndEnd(signal, hasExited) : header_.hasFailed != 0;
        chunks_.flush(true);
        return endedBadly;
    }

private:
    bool addBlocksAndEnd(int signal, bool hasExited) {
        const auto* first = reinterpret_cast<const JournalBlock*>(mapping_.data() + kBlocksOffset);
        std::vector<const JournalBlock*> blocks;
        for (const JournalBlock& block :
             std::span(first, (mapping_.bytes().size() - kBlocksOffset) / kBlockSize)) {
            blocks.push_back(&block);
        }
        std::ranges::sort(blocks, {}, [](const JournalBlock* block) { return block->stamp.load(); });

        // After a failure the ring stopped and the blocks went on, so they may use objects that it lacks.
        const bool hasFailed = header_.hasFailed != 0;
        if (hasFailed) blocks.clear();
        std::vector<uint32_t> inDriver;
        for (const JournalBlock* block : blocks) {
            const bool wasMoved = block->movedAt != 0 && block->movedAt <= header_.ringHead;
            const uint32_t begin = wasMoved ? block->movedEnd : block->begin;
            const uint32_t end = block->end;
            if (begin < end && end <= block->entries.size()) {
                chunks_.add(std::span(block->entries).subspan(begin, end - begin));
            }
            if (chunks_.isFull()) chunks_.flush();
            if (block->inDriver != 0) inDriver.push_back(block->inDriver);
        }
        const PcapEndReason reason = hasExited && inDriver.empty() ? PCAP_END_EXIT : PCAP_END_ABRUPT;
        const args::pcapTraceEnd end{hasFailed ? PCAP_END_FAILURE : reason,
                                     hasFailed ? 0 : static_cast<uint32_t>(signal),
                                     static_cast<uint32_t>(inDriver.size()), inDriver.data()};
        CallWriter(chunks_).write(callOf(end));
        return isWorthAWarning(end);
    }

    os::Mapping mapping_;
    const JournalHeader& header_;
    Checkpoint checkpoint_;
    os::File& trace_;
    ChunkWriter chunks_;
};

}  // namespace

bool isWorthAWarning(const args::pcapTraceEnd& end) {
    if (end.reason == PCAP_END_ABRUPT) return end.signal != 0 || end.unreturnedCount != 0;
    return end.reason != PCAP_END_EXIT && end.reason != PCAP_END_FRAME_LIMIT;
}

JournalState foldJournal(const std::filesystem::path& trace, int signal, bool hasExited) {
    // File locks keep processes apart, but not threads.
    static std::mutex mutex;
    const std::scoped_lock lock(mutex);

    const std::filesystem::path path = journalPathOf(trace);
    std::error_code ignored;
    if (!std::filesystem::is_regular_file(std::filesystem::symlink_status(path, ignored))) {
        return JournalState::Absent;
    }
    os::File journal(path, os::File::Mode::Update);
    if (!journal.tryLock()) return JournalState::InUse;
    if (!std::filesystem::exists(path, ignored)) return JournalState::Absent;
    bool endedBadly = false;
    try {
        if (journal.size() < kBlocksOffset) throw Error("it is cut short");
        os::File file(trace, os::File::Mode::Update);
        endedBadly = Recovery(journal, file).run(signal, hasExited);
    } catch (const Error& error) {
        throw Error(fmt::format("cannot fold in {}: {}", printable(pathText(path)), error.what()));
    }
    std::filesystem::remove(path, ignored);
    return endedBadly ? JournalState::FoldedIncomplete : JournalState::Folded;
}

void foldOwnJournal(const os::File& journal, os::File& trace) {
    Recovery(journal, trace).run(0, true);
    os::removeMappedFile(journal.path());
}

}  // namespace pcap
