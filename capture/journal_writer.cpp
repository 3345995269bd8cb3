#include "capture/journal_writer.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "capture/os/os.hpp"
#include "schema/base/bytes.hpp"
#include "schema/base/error.hpp"
#include "schema/base/paths.hpp"
#include "schema/base/text.hpp"
#include "schema/file/codec/chunk_format.hpp"
#include "schema/file/container.hpp"
#include "schema/file/journal_recovery.hpp"

namespace pcap::capture {
namespace {

using pcap::os::File;
using pcap::os::Mapping;

constexpr size_t kBlocksInMapping = 8;
// The journal outlives a crash of the process, but a trace may be copied without it.
constexpr std::chrono::seconds kLongestDelay{5};
// Until the ring has been round once, the folder follows in steps of this size. It then takes the ring's page
// faults off the program, and a short capture has little left to do at its end. Later the wake-ups would only
// cost.
constexpr uint64_t kEarlyStep = kChunkTarget / 8;

// Writes the trace's header first, so that what is wrong with the trace itself is what the user hears of.
File startJournal(File& trace, uint64_t key) {
    writeHeader(trace, {.journalKey = key});
    if (!std::filesystem::is_regular_file(trace.path())) {
        throw Error(
            fmt::format("cannot record to {}: it is not a regular file", printable(pathText(trace.path()))));
    }
    std::filesystem::remove(journalPathOf(trace.path()));
    File journal(journalPathOf(trace.path()), File::Mode::Replace);
    journal.tryLock();
    journal.reserve(0, kJournalHeaderSize + kRingSize);
    return journal;
}

uint64_t newKey() {
    return static_cast<uint64_t>(std::chrono::system_clock::now().time_since_epoch().count());
}

}  // namespace

JournalWriter::JournalWriter(File trace, FailureHandler onFailure)
    : trace_(std::move(trace)),
      journal_(startJournal(trace_, newKey())),
      mapping_(journal_, 0, kJournalHeaderSize + kRingSize),
      header_(reinterpret_cast<JournalHeader*>(mapping_.data())),
      ring_(mapping_.bytes().subspan(kJournalHeaderSize)),
      onFailure_(std::move(onFailure)),
      chunks_(std::in_place, trace_, WritePosition{.fileSize = kHeaderSize}) {
    mapping_.preferLargePages();
    header_->key = readHeader(trace_).journalKey;
    checkpoint(0);
    header_->magic = kJournalMagic;
    folder_ = os::startBackgroundThread([this] { foldUntilStopped(); });
}

JournalWriter::~JournalWriter() {
    stopFolding();
}

void JournalWriter::append(std::span<const std::byte> entry, JournalBlock* replaced) {
    const std::scoped_lock lock(appending_);
    moveCommandBlocks();
    if (entry.size() > kLargestBatch) {
        writeDirectly(entry);
    } else {
        putBatch({}, entry, replaced, replaced != nullptr ? replaced->end.load() : 0);
    }
    if (replaced == nullptr) return;
    replaced->end.store(0, std::memory_order_release);
    replaced->begin.store(0, std::memory_order_release);
}

uint64_t JournalWriter::addBlob(std::span<const std::byte> bytes) {
    std::array<std::byte, sizeof(EntryTag) + sizeof(EntrySize)> head{};
    store(head.data(), kBlobTag);
    store(head.data() + sizeof(EntryTag), static_cast<EntrySize>(bytes.size()));
    const std::scoped_lock lock(appending_);
    putBatch(head, bytes, nullptr, 0);
    return ++blobs_;
}

JournalBlock& JournalWriter::takeCommandBlock() {
    const std::scoped_lock lock(appending_);
    return *commandBlocks_.emplace_back(&takeBlock());
}

JournalBlock& JournalWriter::takeThreadBlock() {
    const std::scoped_lock lock(appending_);
    return takeBlock();
}

JournalBlock& JournalWriter::takeBlock() {
    if (freeBlocks_.empty()) {
        constexpr size_t kSize = kBlocksInMapping * kBlockSize;
        const uint64_t offset = kJournalHeaderSize + kRingSize + blockMappings_.size() * kSize;
        journal_.reserve(offset, kSize);
        auto* blocks =
            reinterpret_cast<JournalBlock*>(blockMappings_.emplace_back(journal_, offset, kSize).data());
        // So that giveBack() cannot fail.
        freeBlocks_.reserve(blockMappings_.size() * kBlocksInMapping);
        for (JournalBlock& block : std::span(blocks, kBlocksInMapping)) freeBlocks_.push_back(&block);
    }
    JournalBlock& block = *freeBlocks_.back();
    freeBlocks_.pop_back();
    stamp(block);
    return block;
}

// The other blocks stay: reading one would take its cache lines from the thread that is filling it.
void JournalWriter::empty(JournalBlock& block) {
    const std::scoped_lock lock(appending_);
    moveToRing(block);
    block.end.store(0, std::memory_order_release);
    block.begin.store(0, std::memory_order_release);
}

void JournalWriter::giveBack(JournalBlock& block) {
    const std::scoped_lock lock(appending_);
    if (std::ranges::find(commandBlocks_, &block) != commandBlocks_.end()) {
        moveCommandBlocks();
        std::erase(commandBlocks_, &block);
    }
    block.end.store(0, std::memory_order_release);
    block.begin.store(0, std::memory_order_release);
    freeBlocks_.push_back(&block);
}

// All of them, so that no call comes before a command that was recorded earlier, on whichever thread.
void JournalWriter::moveCommandBlocks() {
    blocksToMove_.clear();
    for (JournalBlock* block : commandBlocks_) {
        if (block->begin != block->end) blocksToMove_.emplace_back(block->stamp, block);
    }
    std::ranges::sort(blocksToMove_);
    for (const auto& [stamp, block] : blocksToMove_) moveToRing(*block);
}

void JournalWriter::moveToRing(JournalBlock& block) {
    const uint32_t end = block.end;
    if (block.begin == end) return;
    putBatch({}, std::span(block.entries).subspan(block.begin, end - block.begin), &block, end);
}

void JournalWriter::putBatch(std::span<const std::byte> head, std::span<const std::byte> body,
                             JournalBlock* source, uint32_t sourceEnd, bool isLast) {
    if (closed_) return;
    const size_t size = head.size() + body.size();
    const uint64_t oldHead = header_->ringHead;
    const size_t beforeWrap = kRingSize - oldHead % kRingSize;
    const uint64_t start = batchRoom(size) > beforeWrap ? oldHead + beforeWrap : oldHead;
    const uint64_t newHead = start + batchRoom(size);
    if (!waitForTail(newHead - std::min<uint64_t>(newHead, kRingSize))) return;

    if (start != oldHead) store(&ring_[oldHead % kRingSize], kRingWrap);
    std::byte* batch = &ring_[start % kRingSize];
    store(batch, static_cast<EntrySize>(size));
    std::copy(body.begin(), body.end(), std::copy(head.begin(), head.end(), batch + sizeof(EntrySize)));

    if (isLast) header_->endsAt.store(newHead, std::memory_order_release);
    if (source != nullptr) {
        source->movedEnd.store(sourceEnd, std::memory_order_release);
        source->movedAt.store(newHead, std::memory_order_release);
    }
    header_->ringHead.store(newHead, std::memory_order_release);
    if (source != nullptr) {
        source->begin.store(sourceEnd, std::memory_order_release);
        source->movedAt.store(0, std::memory_order_release);
    }

    if (newHead - announcedHead_ >= kEarlyStep && (newHead < kRingSize || newHead - tail_ >= kChunkTarget)) {
        announcedHead_ = newHead;
        const std::scoped_lock lock(signalling_);
        changed_.notify_all();
    }
}

void JournalWriter::writeDirectly(std::span<const std::byte> entry) {
    if (closed_ || !waitForTail(header_->ringHead)) return;
    const std::scoped_lock lock(folding_);
    try {
        chunks_->add(entry);
        chunks_->flush();
        checkpoint(tail_);
    } catch (const std::exception& error) {
        fail(error.what());
    }
}

// False if the folder has failed.
bool JournalWriter::waitForTail(uint64_t position) {
    if (tail_ < position) {
        std::unique_lock lock(signalling_);
        wantedTail_ = std::max(wantedTail_, position);
        changed_.notify_all();
        changed_.wait(lock, [&] { return tail_ >= position || header_->hasFailed != 0; });
    }
    return header_->hasFailed == 0;
}

// Less stays: it is quick to write, and a small trace is smallest in one chunk.
void JournalWriter::expectEnd() {
    const std::scoped_lock appending(appending_);
    const std::scoped_lock lock(signalling_);
    if (closed_ || header_->ringHead - tail_ < kEarlyStep) return;
    wantedTail_ = header_->ringHead;
    changed_.notify_all();
}

void JournalWriter::close(std::span<const std::byte> entry) {
    const std::scoped_lock lock(appending_);
    if (closed_) return;
    moveCommandBlocks();
    putBatch({}, entry, nullptr, 0, true);
    closed_ = true;
    const bool isWhole = waitForTail(header_->ringHead);
    stopFolding();
    if (isWhole) pcap::os::removeMappedFile(journal_.path());
    // Threads and command buffers may still have its blocks, but the rest can go.
    chunks_.reset();
    mapping_ = {};
}

void JournalWriter::closeAlone() {
    foldOwnJournal(journal_, trace_);
}

void JournalWriter::stopFolding() {
    {
        const std::scoped_lock lock(signalling_);
        stopping_ = true;
        changed_.notify_all();
    }
    if (folder_.joinable()) folder_.join();
}

void JournalWriter::foldUntilStopped() {
    os::yieldToProgram();
    try {
        uint64_t folded = 0;  // the chunk that is being built holds the ring from tail_ to here
        auto deadline = Clock::now() + kLongestDelay;
        while (header_->hasFailed == 0) {
            prepareAhead();
            const Task task = waitForTask(folded, deadline);
            const std::scoped_lock lock(folding_);
            if (task == Task::Stop || header_->hasFailed != 0) return;
            folded = foldRing(ring_, folded, header_->ringHead, *chunks_);
            if (task == Task::Fold && !chunks_->isFull() && folded - tail_ < kChunkTarget) continue;
            chunks_->flush(header_->ringHead - folded >= kChunkTarget);
            checkpoint(folded);
            deadline = Clock::now() + kLongestDelay;
        }
    } catch (const std::exception& error) {
        fail(error.what());
    }
}

JournalWriter::Task JournalWriter::waitForTask(uint64_t folded, Clock::time_point deadline) {
    std::unique_lock lock(signalling_);
    changed_.notify_all();
    const bool isInTime = changed_.wait_until(lock, deadline, [&] {
        const uint64_t head = header_->ringHead;
        return stopping_ || tail_ < wantedTail_ || head - tail_ >= kChunkTarget ||
               (head < kRingSize && head - folded >= kEarlyStep);
    });
    if (stopping_) return Task::Stop;
    return isInTime && tail_ >= wantedTail_ ? Task::Fold : Task::Write;
}

// Takes page faults before they hold up the program, once that has shown that it makes more than a few calls.
void JournalWriter::prepareAhead() {
    const uint64_t head = header_->ringHead;
    if (head < kEarlyStep) return;
    const bool isFirstTime = preparedBytes_ == 0;
    const uint64_t wanted = std::min<uint64_t>(head + 2 * Mapping::kLargePage, mapping_.bytes().size());
    for (; preparedBytes_ + Mapping::kLargePage <= wanted; preparedBytes_ += Mapping::kLargePage)
        pcap::os::prepareForWriting(mapping_.bytes().subspan(preparedBytes_, Mapping::kLargePage));
    if (!isFirstTime) return;
    const std::scoped_lock lock(folding_);
    chunks_->prepare();
}

void JournalWriter::checkpoint(uint64_t tail) {
    const uint32_t spare = 1 - header_->currentCheckpoint;
    header_->checkpoints[spare] = {tail, chunks_->position()};
    header_->currentCheckpoint = spare;
    tail_ = tail;
}

// The journal stays, with the calls that did not fit in the trace, for a reader to fold in when it can.
void JournalWriter::fail(const std::string& cause) {
    onFailure_(cause);
    const std::scoped_lock lock(signalling_);
    header_->hasFailed = 1;
    changed_.notify_all();
}

}  // namespace pcap::capture
