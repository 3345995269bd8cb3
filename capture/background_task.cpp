#include "capture/background_task.hpp"

#include "capture/os/os.hpp"
#include "schema/base/os.hpp"

namespace pcap::capture {

namespace {

std::atomic<bool> isExiting = false;
std::atomic<int> stepsInProgress = 0;

}  // namespace

void BackgroundTask::stopAll() {
    constexpr int kMostPauses = 100;
    isExiting = true;
    for (int pauses = 0; stepsInProgress != 0 && pauses < kMostPauses && !os::otherThreadsWereKilled();
         ++pauses)
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

BackgroundTask::BackgroundTask(std::chrono::milliseconds pause, std::function<bool()> step)
    : pause_(pause), step_(std::move(step)), process_(pcap::os::processId()) {}

BackgroundTask::~BackgroundTask() {
    // The thread is gone, and may have held the mutex, so nothing of it can be destroyed.
    if (process_ != pcap::os::processId() || os::otherThreadsWereKilled()) {
        [[maybe_unused]] const Shared* left = shared_.release();
        return;
    }
    {
        const std::scoped_lock lock(shared_->mutex);
        shared_->isStopping = true;
        shared_->changed.notify_all();
    }
    if (shared_->thread.joinable()) shared_->thread.join();
}

void BackgroundTask::wake() {
    if (isAwake_.exchange(true)) return;
    const std::scoped_lock lock(shared_->mutex);
    if (!shared_->thread.joinable()) shared_->thread = os::startBackgroundThread([this] { run(); });
    shared_->changed.notify_all();
}

void BackgroundTask::run() {
    const auto isStopping = [this] { return shared_->isStopping; };
    for (bool hasMore = true;;) {
        {
            std::unique_lock lock(shared_->mutex);
            shared_->changed.wait(lock, [&] { return isStopping() || isAwake_; });
            if (shared_->changed.wait_for(lock, pause_, isStopping)) return;
        }
        // It goes to sleep only by a step that begins after a wake() would be noticed.
        if (!hasMore) isAwake_ = false;
        ++stepsInProgress;
        hasMore = !isExiting && step_();
        --stepsInProgress;
        if (hasMore) isAwake_ = true;
    }
}

}  // namespace pcap::capture
