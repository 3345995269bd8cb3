#include "capture/session.hpp"

#include <thread>
#include <utility>

#include "capture/background_task.hpp"
#include "capture/hooks.hpp"
#include "capture/os/os.hpp"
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
    pcap::os::File file = createTraceFile(settings_.output);
    const std::filesystem::path path = file.path();
    try {
        journal_ = std::make_unique<JournalWriter>(std::move(file), [this](const std::string& cause) {
            stop();
            reportFailure(cause);
        });
    } catch (const std::exception&) {
        std::error_code ignored;
        if (std::filesystem::is_regular_file(path, ignored)) {
            std::filesystem::remove(journalPathOf(path), ignored);
            std::filesystem::remove(path, ignored);
        }
        throw;
    }
    for (const CommandInfo& command : allCommands()) {
        quick_[static_cast<size_t>(idOf(command))] = Hooks::instance().of(idOf(command)).allowsQuickPath;
    }
    following_ = recording_ = true;
    announceTrace(path);
    record(callOf(args::pcapTraceBegin{os::programName().c_str(), "pcap " PCAP_VERSION,
                                       settings_.referenceMode, settings_.referenceBudget}));
}

bool Session::stop() {
    for (std::atomic<bool>& quick : quick_) quick = false;
    return recording_.exchange(false);
}

ObjectId Session::newId() {
    const ObjectId id = ++lastId_;
    if (id == 0) throw Error("the program has made more objects than a trace can number");
    return id;
}

void Session::record(const Call& call) {
    if (!isRecording()) return;
    RecordContext context(*journal_);
    journal_->append(ThreadState::current().recordEncoder.encode(call, true, context));
}

void Session::doubt(PcapDoubtKind kind, const std::string& text) {
    const std::scoped_lock lock(notesMutex_);
    if (doubts_.insert(text).second) record(callOf(args::pcapDoubt{text.c_str(), kind}));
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

void Session::beforeSubmit() {
    if (presents_ == 0) referencedBytes_ = 0;
    // Not right after the last one, whose outputs come when the program has waited for it.
    const uint64_t submits = submits_++;
    const bool isLast =
        marksFrames_ ? presents_ == settings_.frames : submits == settings_.frames && !expectsPresents_;
    if (isLast) finish(PCAP_END_FRAME_LIMIT);
}

void Session::markFrameEnd(ObjectId queue) {
    if (hasSwapchain_) return;
    record(callOf(args::pcapFrameEnd{handleFrom<VkQueue>(queue)}));
    referencedBytes_ = 0;
    ++presents_;
}

void Session::afterPresent() {
    referencedBytes_ = 0;
    if (++presents_ == settings_.frames) finish(PCAP_END_FRAME_LIMIT);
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

void Session::finish(PcapEndReason reason) noexcept {
    if (os::otherThreadsWereKilled()) {
        following_ = false;
    } else if (reason != PCAP_END_FAILURE) {
        awaitReferences();
    }
    if (!stop()) return;
    try {
        if (os::otherThreadsWereKilled()) return journal_->closeAlone();
        RecordContext context(*journal_);
        journal_->close(Encoder().encode(callOf(args::pcapTraceEnd{reason}), true, context));
    } catch (const std::exception& error) {
        announceFailure(error.what());
    }
}

void Session::fail(const char* cause) noexcept {
    if (!isRecording()) return;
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
