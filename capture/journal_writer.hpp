#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "schema/file/journal.hpp"

namespace pcap::capture {

// Takes entries from the program's threads into the journal, and folds them into the trace on a thread of its
// own. When that falls behind, the program waits. Once it is closed or has failed, it drops what it is given.
class JournalWriter {
public:
    using FailureHandler = std::function<void(const std::string& cause)>;

    // `onFailure` is called once, on any thread, if the trace cannot be written.
    JournalWriter(pcap::os::File trace, FailureHandler onFailure);
    JournalWriter(const JournalWriter&) = delete;
    JournalWriter& operator=(const JournalWriter&) = delete;
    ~JournalWriter();

    // The entry comes after all that is in command blocks now, and takes the place of what `replaced` holds.
    void append(std::span<const std::byte> entry, JournalBlock* replaced = nullptr);
    uint64_t addBlob(std::span<const std::byte> bytes);

    // A command block's entries go into the trace. Those of a thread's block do only if the process dies.
    JournalBlock& takeCommandBlock();
    JournalBlock& takeThreadBlock();
    void empty(JournalBlock& block);
    void giveBack(JournalBlock& block);
    void stamp(JournalBlock& block) { block.stamp.store(++stamps_, std::memory_order_relaxed); }

    // Starts to write what has come so far, so that close() has less to wait for.
    void expectEnd();
    const std::filesystem::path& tracePath() const { return trace_.path(); }
    // Appends the last entry, finishes the trace and removes the journal.
    void close(std::span<const std::byte> entry);
    // The same with no lock and no thread, for when all other threads were killed.
    void closeAlone();

private:
    using Clock = std::chrono::steady_clock;
    enum class Task { Fold, Write, Stop };

    JournalBlock& takeBlock();
    void moveCommandBlocks();
    void moveToRing(JournalBlock& block);
    void putBatch(std::span<const std::byte> head, std::span<const std::byte> body, JournalBlock* source,
                  uint32_t sourceEnd, bool isLast = false);
    void writeDirectly(std::span<const std::byte> entry);
    bool waitForTail(uint64_t position);
    void stopFolding();

    void foldUntilStopped();
    Task waitForTask(uint64_t folded, Clock::time_point deadline);
    void prepareAhead();
    void checkpoint(uint64_t tail);
    void fail(const std::string& cause);

    pcap::os::File trace_;
    pcap::os::File journal_;
    pcap::os::Mapping mapping_;
    JournalHeader* header_ = nullptr;
    std::span<std::byte> ring_;
    FailureHandler onFailure_;
    std::atomic<uint64_t> stamps_ = 0;

    std::mutex appending_;  // guards these
    std::vector<pcap::os::Mapping> blockMappings_;
    std::vector<JournalBlock*> freeBlocks_;
    std::vector<JournalBlock*> commandBlocks_;
    std::vector<std::pair<uint64_t, JournalBlock*>> blocksToMove_;
    uint64_t blobs_ = 0;
    uint64_t announcedHead_ = 0;
    bool closed_ = false;

    std::mutex folding_;  // guards the chunks
    std::optional<ChunkWriter> chunks_;
    uint64_t preparedBytes_ = 0;  // of the mapping; only the folder knows of it

    std::mutex signalling_;  // guards these
    std::condition_variable changed_;
    std::atomic<uint64_t> tail_ = 0;
    uint64_t wantedTail_ = 0;
    bool stopping_ = false;
    std::thread folder_;
};

}  // namespace pcap::capture
