#pragma once

#include <array>
#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <string>

#include "capture/guarded.hpp"
#include "capture/journal_writer.hpp"
#include "capture/memory/imported_writes.hpp"
#include "capture/recycler.hpp"
#include "capture/settings.hpp"
#include "capture/snapshot/gate.hpp"
#include "schema/api/call.hpp"
#include "schema/api/counters/outputs.hpp"

namespace pcap::capture {

struct CommandBuffer;
class LateStart;

// Where a thread has noted the call that it has in the driver.
struct HeldCall {
    JournalWriter* journal = nullptr;
    JournalBlock* block = nullptr;
};

// The recording of one process. It is never destroyed: calls may come until the process is gone.
class Session {
public:
    // Begins at first use, and anew in a forked child. If it cannot record, it says why and stays stopped.
    static Session& current();

    bool isRecording() const { return recording_.load(std::memory_order_relaxed); }
    // Or waits to start a trace.
    bool mayRecord() const { return mayRecord_.load(std::memory_order_relaxed); }
    // Whether it ever might. The program may then hold pointers into the layer's views of its memory, so the
    // hooks must go on carrying bytes, though nothing is written any more.
    bool isFollowing() const { return following_.load(std::memory_order_relaxed); }
    // Whether a command may take the quick path. None may once recording has stopped.
    bool isQuick(CommandId id) const {
        return quick_[static_cast<size_t>(id)].load(std::memory_order_relaxed);
    }

    const Settings& settings() const { return settings_; }
    // Of the latest trace. None is ever destroyed.
    JournalWriter& journal() { return *journal_.load(); }
    // Counted from 1, and 0 while none is recorded.
    uint32_t currentTrace() const { return isRecording() ? traceCount_.load() : 0; }
    // Null if the trace starts with the program.
    LateStart* lateStart() const { return lateStart_.get(); }
    Gate& gate() { return gate_; }
    Recycler<CommandBuffer>& commandBuffers() { return commandBuffers_; }
    // For recordings that are in no trace.
    Recycler<JournalBlock>& spareBlocks() { return spareBlocks_; }
    Guarded<ImportedWrites>& importedWrites() { return importedWrites_; }
    ObjectId newId();

    // Whether there is a use for such a call now.
    bool wants(CommandId id) const;
    // A call of the program's that is no vkCmd*.
    void append(std::span<const std::byte> entry, HeldCall held);
    // One of the layer's own records. Its handles are ids.
    void record(const Call& call);
    // Each text is recorded once.
    void doubt(PcapDoubtKind kind, const std::string& text);
    // Each name is recorded once.
    void noteHidden(const std::vector<std::string>& extensions);
    void noteDeviceLoss(CommandId command);

    void expectPresents() { expectsPresents_ = true; }
    void noteSwapchain();
    void expectFrameEnds() { marksFrames_ = true; }
    bool hasSwapchain() const { return hasSwapchain_; }
    // Those of the program that have ended.
    uint64_t frames() const { return countsSubmits() ? submits_ : presents_; }
    bool wantsPresents() const;
    // For a late start. `writeSnapshot` may call writeToJournal().
    void startTrace(const std::function<void()>& writeSnapshot);
    void writeToJournal(const Call& call);
    // These end the trace when it has the frames that were asked for.
    void beforeSubmit(ObjectId queue);
    void afterPresent();
    // By VK_EXT_frame_boundary. It is ignored in a program that presents.
    void markFrameEnd(ObjectId queue);
    Moment moment() const { return {presents_ + madeFrameEnds_, submits_}; }

    // The trace does not end between these two.
    void beginReference() { ++pendingReferences_; }
    void endReference() { --pendingReferences_; }
    PcapReference referenceToFrame(std::span<const std::byte> bytes) const;
    // Takes the bytes from this frame's budget. Nothing if there is too little left, or no reference is
    // wanted.
    std::optional<PcapReference> referenceToReadback(std::span<const std::byte> bytes);

    void finish(PcapEndReason reason) noexcept;
    void fail(const char* cause) noexcept;

private:
    Session();
    void start();
    void openTrace();
    bool countsSubmits() const { return !expectsPresents_ && !marksFrames_; }
    void endSubmitFrame();
    void endIfComplete(uint64_t frames);
    bool closeTrace(PcapEndReason reason, bool isLast) noexcept;
    bool stop();
    void awaitReferences() const;
    void reportFailure(const std::string& cause);

    std::atomic<bool> recording_ = false;
    std::atomic<bool> mayRecord_ = false;
    std::atomic<bool> following_ = false;
    std::atomic<uint32_t> pendingReferences_ = 0;
    std::array<std::atomic<bool>, kCommandCount> quick_{};
    Settings settings_;
    std::vector<std::unique_ptr<JournalWriter>> journals_;
    std::atomic<JournalWriter*> journal_ = nullptr;
    std::atomic<uint32_t> traceCount_ = 0;
    Gate gate_;
    std::shared_ptr<LateStart> lateStart_;
    Recycler<CommandBuffer> commandBuffers_;
    Recycler<JournalBlock> spareBlocks_;
    Guarded<ImportedWrites> importedWrites_;
    std::atomic<ObjectId> lastId_ = 0;
    std::atomic<bool> hasFailed_ = false;

    std::atomic<bool> expectsPresents_ = false;
    std::atomic<bool> hasSwapchain_ = false;
    std::atomic<bool> marksFrames_ = false;
    std::atomic<uint64_t> submits_ = 0;
    std::atomic<uint64_t> presents_ = 0;
    // A snapshot has submissions too. So where a frame is a submission, a late trace marks the end of each.
    std::atomic<bool> endsFrameAtSubmit_ = false;
    std::atomic<ObjectId> queueOfOpenFrame_ = 0;
    std::atomic<uint64_t> madeFrameEnds_ = 0;
    std::atomic<uint64_t> framesBeforeTrace_ = 0;  // as moment() counts presents
    std::atomic<uint64_t> referencedBytes_ = 0;

    std::atomic<bool> hasLostDevice_ = false;

    std::mutex notesMutex_;
    std::map<std::string, PcapDoubtKind> doubts_;
    std::set<std::string> hiddenExtensions_;
};

}  // namespace pcap::capture
