#include "capture/session.hpp"

#include <thread>
#include <utility>

#include "capture/background_task.hpp"
#include "capture/hooks.hpp"
#include "capture/os/os.hpp"
#include "capture/snapshot/late_start.hpp"
#include "capture/thread_state.hpp"
#include "capture/trace_file.hpp"
#include "schema/base/error.hpp"
#include "schema/base/fingerprint.hpp"

namespace pcap::capture {
namespace {

std::mutex sessionMutex;
Session* activeSession = nullptr;

class RecordContext final : public EncoderContext {
public:
    explicit RecordContext(JournalWriter& journal) : journal_(journal) {}

    uint64_t addBlob(std::span<const std::byte> bytes) override { return journal_.addBlob(bytes); }

private:
    JournalWriter& journal_;
};

}  // namespace

Session& Session::current() {
    static std::once_flag installed;
    std::call_once(installed, [] {
        os::onFork([] { sessionMutex.lock(); }, [] { sessionMutex.unlock(); },
                   [] {
                       // The journal is still mapped here, and it is the parent's.
                       if (Session* parents = std::exchange(activeSession, nullptr)) {
                           parents->following_ = false;
                           parents->stop();
                       }
                       sessionMutex.unlock();
                   });
        os::onExit([] {
            // The journal is then folded in as after a crash.
            if (ThreadState::isInsideCall()) return;
            std::unique_lock lock(sessionMutex, std::defer_lock);
            if (!os::otherThreadsWereKilled()) lock.lock();
            if (activeSession != nullptr) activeSession->finish(PCAP_END_EXIT);
            BackgroundTask::stopAll();
        });
    });
    const std::scoped_lock lock(sessionMutex);
    if (activeSession == nullptr) activeSession = new Session;
    return *activeSession;
}

Session::Session() {
    if (os::isWineHelper()) return;
    try {
        if (isWantedProcess()) {
            start();
        } else {
            announceSkipped(os::programName());
        }
    } catch (const std::exception& error) {
        following_ = false;
        stop();
        announceFailure(std::string("nothing is recorded: ") + error.what());
    }
}

void Session::start() {
    settings_ = readSettings();
    if (settings_.start.isLate()) {
        lateStart_ = std::make_shared<LateStart>(*this);
    } else {
        openTrace();
        recording_ = true;
    }
    for (const CommandInfo& command : allCommands()) {
        quick_[static_cast<size_t>(idOf(command))] = Hooks::instance().of(idOf(command)).allowsQuickPath;
    }
    following_ = mayRecord_ = true;
}

void Session::openTrace() {
    pcap::os::File file = createTraceFile(settings_.output);
    const std::filesystem::path path = file.path();
    try {
        journal_ = journals_
                       .emplace_back(std::make_unique<JournalWriter>(std::move(file),
                                                                     [this](const std::string& cause) {
                                                                         stop();
                                                                         reportFailure(cause);
                                                                     }))
                       .get();
    } catch (const std::exception&) {
        std::error_code ignored;
        if (std::filesystem::is_regular_file(path, ignored)) {
            std::filesystem::remove(journalPathOf(path), ignored);
            std::filesystem::remove(path, ignored);
        }
        throw;
    }
    ++traceCount_;
    announceTrace(path);
    writeToJournal(callOf(args::pcapTraceBegin{os::programName().c_str(), "pcap " PCAP_VERSION,
                                               settings_.referenceMode, settings_.referenceBudget}));
}

void Session::startTrace(const std::function<void()>& writeSnapshot) {
    openTrace();
    try {
        writeSnapshot();
    } catch (const std::exception&) {
        recording_ = true;
        closeTrace(PCAP_END_FAILURE, true);
        throw;
    }
    endsFrameAtSubmit_ = !hasSwapchain_ && !marksFrames_;
    framesBeforeTrace_ = moment().presents;
    referencedBytes_ = 0;
    const std::scoped_lock lock(notesMutex_);
    recording_ = mayRecord();
    for (const auto& [text, kind] : doubts_) record(callOf(args::pcapDoubt{text.c_str(), kind}));
    std::vector<const char*> names;
    names.reserve(hiddenExtensions_.size());
    for (const std::string& name : hiddenExtensions_) names.push_back(name.c_str());
    if (!names.empty())
        record(callOf(args::pcapHiddenExtensions{static_cast<uint32_t>(names.size()), names.data()}));
}

bool Session::stop() {
    for (std::atomic<bool>& quick : quick_) quick = false;
    mayRecord_ = false;
    return recording_.exchange(false);
}

ObjectId Session::newId() {
    const ObjectId id = ++lastId_;
    if (id == 0) throw Error("the program has made more objects than a trace can number");
    return id;
}

bool Session::wants(CommandId id) const {
    return isRecording() || (mayRecord() && snapshot::LiveState::takes(id));
}

void Session::append(std::span<const std::byte> entry, HeldCall held) {
    if (lateStart_) return lateStart_->take(entry, held);
    journal().append(entry, held.block);
}

void Session::record(const Call& call) {
    if (lateStart_ && mayRecord() && snapshot::LiveState::takes(call.id))
        return lateStart_->take(entryOf(call, ThreadState::current().recordEncoder), {});
    if (isRecording()) writeToJournal(call);
}

void Session::writeToJournal(const Call& call) {
    JournalWriter& writer = journal();
    RecordContext context(writer);
    writer.append(ThreadState::current().recordEncoder.encode(call, true, context));
}

void Session::doubt(PcapDoubtKind kind, const std::string& text) {
    const std::scoped_lock lock(notesMutex_);
    if (doubts_.emplace(text, kind).second) record(callOf(args::pcapDoubt{text.c_str(), kind}));
}

void Session::noteHidden(const std::vector<std::string>& extensions) {
    const std::scoped_lock lock(notesMutex_);
    std::vector<const char*> names;
    for (const std::string& name : extensions) {
        if (hiddenExtensions_.insert(name).second) names.push_back(name.c_str());
    }
    if (names.empty()) return;
    record(callOf(args::pcapHiddenExtensions{static_cast<uint32_t>(names.size()), names.data()}));
    announceHidden(extensions);
}

void Session::noteDeviceLoss(CommandId command) {
    if (hasLostDevice_.exchange(true)) return;
    tellUser(std::string("the device was lost in ") + infoOf(command).name +
             "; `pcap info` names the work that was in flight");
}

void Session::noteSwapchain() {
    hasSwapchain_ = true;
    if (lateStart_) lateStart_->watchKey();
}

bool Session::wantsPresents() const {
    return (isRecording() && settings_.referenceMode != PCAP_REFERENCE_NONE) ||
           (lateStart_ && lateStart_->isAboutToStart());
}

void Session::beforeSubmit(ObjectId queue) {
    if (presents_ == 0) referencedBytes_ = 0;
    // Not right after the last one, whose outputs come when the program has waited for it.
    const uint64_t submits = submits_++;
    if (!isRecording()) return;
    if (endsFrameAtSubmit_ && !hasSwapchain_) {
        endSubmitFrame();
        endIfComplete(moment().presents - framesBeforeTrace_);
        if (isRecording()) queueOfOpenFrame_ = queue;
    } else if (marksFrames_ || !expectsPresents_) {
        endIfComplete(marksFrames_ ? moment().presents - framesBeforeTrace_ : submits);
    }
}

void Session::endSubmitFrame() {
    const ObjectId queue = queueOfOpenFrame_.exchange(0);
    if (queue == 0 || hasSwapchain_) return;
    record(callOf(args::pcapFrameEnd{handleFrom<VkQueue>(queue)}));
    ++madeFrameEnds_;
}

void Session::endIfComplete(uint64_t frames) {
    const bool isAsked = lateStart_ && frames != 0 && lateStart_->hasRequest();
    if ((frames == settings_.frames || isAsked) &&
        closeTrace(PCAP_END_FRAME_LIMIT, !settings_.start.isOnRequest) && lateStart_)
        lateStart_->noteEnd(isAsked);
}

void Session::markFrameEnd(ObjectId queue) {
    if (hasSwapchain_) return;
    record(callOf(args::pcapFrameEnd{handleFrom<VkQueue>(queue)}));
    referencedBytes_ = 0;
    ++presents_;
}

void Session::afterPresent() {
    referencedBytes_ = 0;
    ++presents_;
    if (isRecording()) endIfComplete(moment().presents - framesBeforeTrace_);
}

PcapReference Session::referenceToFrame(std::span<const std::byte> bytes) const {
    if (settings_.referenceMode != PCAP_REFERENCE_IMAGES) return {fingerprint(bytes)};
    return {fingerprint(bytes), bytes.size(), bytes.data()};
}

std::optional<PcapReference> Session::referenceToReadback(std::span<const std::byte> bytes) {
    if (settings_.referenceMode == PCAP_REFERENCE_NONE || !isRecording()) return std::nullopt;
    if ((referencedBytes_ += bytes.size()) <= settings_.contentBudget) return referenceToFrame(bytes);
    referencedBytes_ -= bytes.size();
    if (settings_.referenceBudget == settings_.contentBudget) return std::nullopt;
    return PcapReference{fingerprint(bytes)};
}

void Session::awaitReferences() const {
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(10);
    while (pendingReferences_ != 0 && isRecording() && std::chrono::steady_clock::now() < deadline)
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

// Returns whether this call ended a trace.
bool Session::closeTrace(PcapEndReason reason, bool isLast) noexcept {
    if (os::otherThreadsWereKilled()) {
        following_ = false;
    } else if (reason != PCAP_END_FAILURE) {
        awaitReferences();
    }
    JournalWriter* writer = journal_;
    try {
        if (following_) endSubmitFrame();
        if (!(isLast ? stop() : recording_.exchange(false))) return false;
        if (os::otherThreadsWereKilled()) {
            writer->closeAlone();
        } else {
            RecordContext context(*writer);
            writer->close(Encoder().encode(callOf(args::pcapTraceEnd{reason}), true, context));
        }
    } catch (const std::exception& error) {
        stop();
        announceFailure(error.what());
    }
    return true;
}

void Session::finish(PcapEndReason reason) noexcept {
    if (lateStart_) lateStart_->leave(traceCount_ == 0 && mayRecord() && reason == PCAP_END_EXIT);
    closeTrace(reason, true);
}

void Session::fail(const char* cause) noexcept {
    if (!mayRecord()) return;
    finish(PCAP_END_FAILURE);
    try {
        reportFailure(cause);
    } catch (const std::bad_alloc&) {
        announceFailure({});
    }
}

void Session::reportFailure(const std::string& cause) {
    if (!hasFailed_.exchange(true)) announceFailure("recording stopped early: " + cause);
}

}  // namespace pcap::capture
