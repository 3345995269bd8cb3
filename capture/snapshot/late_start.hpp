#pragma once

#include <atomic>
#include <mutex>
#include <optional>

#include "capture/background_task.hpp"
#include "capture/os/os.hpp"
#include "capture/snapshot/backlog.hpp"
#include "capture/snapshot/layer_driver.hpp"
#include "schema/snapshot/live_state.hpp"
#include "schema/snapshot/trigger_file.hpp"

namespace pcap::capture {

// `capture --start`: follows the program's calls, and starts each trace with a snapshot when its time has
// come.
class LateStart final : private CallSink {
public:
    explicit LateStart(Session& session);

    void addDevice(Device& device);
    void removeDevice(const Device& device);
    // A call that is no vkCmd*. It goes into the trace too, if one is being recorded.
    void take(Entry entry, HeldCall held);
    // Before the driver gets a vkCmd* that is not on the quick path.
    void prepare(Entry entry);
    void addCommands(ObjectId commandBuffer, std::span<const std::byte> entries);
    // Null if the recording is older than the trace, or there is none.
    JournalWriter* journalOfRecording(ObjectId commandBuffer);

    // A frame begins at one of these. The thread must not be inside the gate.
    void beforeSubmit() noexcept;
    void afterPresent() noexcept;
    // Presented images are then copied, so that the snapshot has them.
    bool isAboutToStart() const;

    void watchKey();
    bool hasRequest() const { return hasTrigger_ && trigger_->hasRequest(); }
    void noteEnd(bool wasRequested);
    // No more traces will come.
    void leave(bool neverStarted) noexcept;

private:
    void consume(const Call& call) override { session_.writeToJournal(call); }
    // Locks the state, and brings it up to date.
    std::unique_lock<std::mutex> enter();
    // These two need the lock.
    void defer(ObjectId commandBuffer, std::span<const std::byte> entries);
    void catchUp();
    bool isDue() const;
    void startIfDue() noexcept;
    void start();
    void fail(const char* cause);

    Session& session_;
    protocol::Start when_;
    std::mutex mutex_;  // guards these
    LayerDriver driver_;
    snapshot::LiveState state_{driver_};
    Backlog backlog_;  // empty while a trace is recorded
    Arena arena_;

    std::optional<snapshot::TriggerFile> trigger_;
    std::atomic<bool> hasTrigger_ = false;
    std::atomic<uint64_t> framesSinceDue_ = 0;
    std::atomic<uint64_t> notBefore_ = 0;          // a frame, after a try that held the program up in vain
    std::atomic<const char*> obstacle_ = nullptr;  // to the latest try

    std::once_flag keyWatched_;
    std::optional<os::TriggerKey> key_;
    bool keyWasDown_ = false;
    std::optional<BackgroundTask> keyWatcher_;
};

}  // namespace pcap::capture
