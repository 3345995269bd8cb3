#include "capture/thread_state.hpp"

#include <utility>

#include "capture/os/os.hpp"
#include "capture/session.hpp"

namespace pcap::capture {
namespace {

// A plain pointer, since a thread's destructors and the exit handlers may call Vulkan after the cleaner has
// run.
thread_local ThreadState* threadState = nullptr;

struct Cleaner {
    ~Cleaner() {
        if (ThreadState::isInsideCall() || os::otherThreadsWereKilled()) return;
        delete std::exchange(threadState, nullptr);
    }
};

}  // namespace

ThreadState& ThreadState::current() {
    if (threadState == nullptr) {
        thread_local const Cleaner cleaner;
        threadState = new ThreadState;
    }
    return *threadState;
}

bool ThreadState::isInsideCall() {
    return threadState != nullptr && threadState->depth != 0;
}

ThreadState::~ThreadState() {
    if (session_ != nullptr && session_->isRecording()) journal_->giveBack(*block_);
}

JournalBlock& ThreadState::block(Session& session, JournalWriter& journal) {
    if (journal_ != &journal) {
        block_ = &journal.takeThreadBlock();
        journal_ = &journal;
        session_ = &session;
    }
    return *block_;
}

}  // namespace pcap::capture
