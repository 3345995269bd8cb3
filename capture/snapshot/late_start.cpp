#include "capture/snapshot/late_start.hpp"

#include <fmt/format.h>
#include <cstdlib>

#include "capture/trace_file.hpp"
#include "schema/base/paths.hpp"

namespace pcap::capture {
namespace {

using Answer = snapshot::TriggerFile::Answer;

// A swapchain shows each of its images within so many frames.
constexpr uint64_t kFramesOfWarning = 16;
constexpr BackgroundTask::Pause kKeyPause{10};

}  // namespace

LateStart::LateStart(Session& session)
    : session_(session), when_(session.settings().start), driver_(session) {
    announceWaiting(when_.isOnRequest ? "the program ended before F12 or `pcap trigger` started a trace"
                                      : fmt::format("the program ended before frame {}", when_.frame),
                    false);
}

std::unique_lock<std::mutex> LateStart::enter() {
    std::unique_lock lock(mutex_);
    catchUp();
    return lock;
}

void LateStart::defer(ObjectId commandBuffer, std::span<const std::byte> entries) {
    backlog_.add(commandBuffer, entries);
    if (backlog_.isFull()) catchUp();
}

void LateStart::catchUp() {
    if (!session_.isRecording()) state_.endTrace();
    try {
        backlog_.forEach([this](ObjectId commandBuffer, std::span<const std::byte> entries) {
            if (commandBuffer != 0) return state_.addCommands(commandBuffer, entries);
            arena_.reset();
            state_.consume(decodeEntry(entries, arena_), entries);
        });
    } catch (const std::exception& error) {
        fail(error.what());
    }
    backlog_.clear();
    arena_.reset();
}

void LateStart::addDevice(Device& device) {
    const auto lock = enter();
    driver_.add(device);
    // Not sooner, since a launcher that only lists the devices has no frames to record.
    if (!when_.isOnRequest || trigger_ || !session_.mayRecord()) return;
    trigger_.emplace(pcap::os::processId(),
                     std::atoll(pcap::os::variable(protocol::kLauncherVariable).value_or("").c_str()),
                     os::programName());
    hasTrigger_ = true;
    tellUser(fmt::format("waiting; F12 or `pcap trigger {}` starts a trace", trigger_->process()));
}

void LateStart::removeDevice(const Device& device) {
    const auto lock = enter();
    const ObjectId id = driver_.idOf(device);
    // The state has had this call, unless no more traces will come. It must still free what it has made.
    const args::vkDestroyDevice destruction{handleFrom<VkDevice>(id)};
    state_.consume(callOf(destruction), {});
    driver_.remove(id);
}

void LateStart::take(Entry entry, HeldCall held) {
    const std::scoped_lock lock(mutex_);
    const bool isFollowed = snapshot::LiveState::takes(commandOf(entry));
    bool belongsInTrace = true;
    if (isFollowed && session_.isRecording()) {
        arena_.reset();
        belongsInTrace = state_.consume(decodeEntry(entry, arena_), entry);
    } else if (isFollowed) {
        defer(0, entry);
    }
    if (belongsInTrace && session_.isRecording()) {
        JournalWriter& journal = session_.journal();
        journal.append(entry, held.journal == &journal ? held.block : nullptr);
    } else if (held.block != nullptr) {
        held.block->end.store(0, std::memory_order_release);
    }
}

void LateStart::prepare(Entry entry) {
    if (!snapshot::LiveState::needsPreparing(commandOf(entry))) return;
    const auto lock = enter();
    state_.prepare(decodeEntry(entry, arena_));
}

void LateStart::addCommands(ObjectId commandBuffer, std::span<const std::byte> entries) {
    if (!session_.mayRecord()) return;
    const std::scoped_lock lock(mutex_);
    if (!session_.isRecording()) return defer(commandBuffer, entries);
    state_.addCommands(commandBuffer, entries);
}

JournalWriter* LateStart::journalOfRecording(ObjectId commandBuffer) {
    const std::scoped_lock lock(mutex_);
    return session_.isRecording() && state_.isInTrace(commandBuffer) ? &session_.journal() : nullptr;
}

void LateStart::beforeSubmit() noexcept {
    if (!session_.hasSwapchain()) startIfDue();
}

void LateStart::afterPresent() noexcept {
    startIfDue();
}

bool LateStart::isAboutToStart() const {
    return session_.mayRecord() &&
           (when_.isOnRequest ? hasRequest() : session_.frames() + kFramesOfWarning >= when_.frame) &&
           !session_.isRecording();
}

bool LateStart::isDue() const {
    const uint64_t frames = session_.frames();
    return session_.mayRecord() && !session_.isRecording() && frames >= notBefore_ &&
           (when_.isOnRequest ? hasRequest() : frames >= when_.frame);
}

void LateStart::startIfDue() noexcept {
    if (!isDue()) return;
    try {
        start();
    } catch (const std::exception& error) {
        fail(error.what());
    }
}

// The state may be locked: ending the session records nothing that the state takes.
void LateStart::fail(const char* cause) {
    if (hasRequest()) trigger_->answer(Answer::Failed, cause);
    session_.fail(cause);
}

void LateStart::start() {
    constexpr uint64_t kFramesAfterStall = 100;
    const uint64_t frames = session_.frames();
    if (when_.isOnRequest && ++framesSinceDue_ < kFramesOfWarning) {
        const auto lock = enter();
        if (!driver_.hasAllPresentedImages()) return;
    }
    const Gate::Closure closure(session_.gate(), std::chrono::seconds(2));
    if (!closure.hasSucceeded()) {
        obstacle_ = "another thread stayed inside Vulkan";
        return;
    }
    const auto lock = enter();
    if (!isDue()) return;
    if (state_.hasBlockedWork()) {
        obstacle_ = "submitted work was waiting for a later signal";
        return;
    }
    if (!driver_.finishWork()) {
        obstacle_ = "submitted work did not end";
        notBefore_ = frames + kFramesAfterStall;
        return;
    }
    const uint64_t earlierFrames = session_.frames();
    session_.startTrace([&] { state_.startTrace(*this, {earlierFrames}); });
    driver_.releaseCopy();
    framesSinceDue_ = 0;
    const std::string path = pathText(session_.journal().tracePath());
    const char* obstacle = obstacle_.exchange(nullptr);
    if (when_.isOnRequest) {
        tellUser(fmt::format("recording from frame {} to {}", earlierFrames, printable(path)));
        trigger_->answer(Answer::Started, path);
    } else if (obstacle != nullptr && earlierFrames != when_.frame) {
        tellUser(fmt::format("the trace starts at frame {}, since until then {}", earlierFrames, obstacle));
    }
}

void LateStart::watchKey() {
    if (!hasTrigger_) return;
    std::call_once(keyWatched_, [this] {
        if (!key_.emplace().isAvailable())
            return tellUser("F12 cannot be seen with no X server; use `pcap trigger`");
        keyWatcher_.emplace([this] {
            const bool isDown = key_->isDown();
            if (isDown && !keyWasDown_) trigger_->request();
            keyWasDown_ = isDown;
            return session_.mayRecord() ? kKeyPause : BackgroundTask::kUntilWoken;
        });
        keyWatcher_->wake(kKeyPause);
    });
}

void LateStart::noteEnd(bool wasRequested) {
    if (!when_.isOnRequest) return;
    const std::string path = pathText(session_.journal().tracePath());
    tellUser("finished " + printable(path));
    if (wasRequested) trigger_->answer(Answer::Ended, path);
}

void LateStart::leave(bool neverStarted) noexcept {
    try {
        if (hasTrigger_) trigger_->remove();
        if (!neverStarted) return;
        const std::string ending = "the program ended after " + counted(session_.frames(), "frame");
        if (const char* obstacle = obstacle_)
            return announceWaiting(
                fmt::format("{}, and no snapshot could be taken, since {}", ending, obstacle), true);
        announceWaiting(ending + (when_.isOnRequest ? ", before F12 or `pcap trigger` started a trace"
                                                    : fmt::format(", and --start lets {} pass", when_.frame)),
                        true);
    } catch (const std::exception& error) {
        announceFailure(error.what());
    }
}

}  // namespace pcap::capture
