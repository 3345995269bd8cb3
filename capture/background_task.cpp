#include "capture/background_task.hpp"

#include <algorithm>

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

BackgroundTask::BackgroundTask(std::function<Pause()> step)
    : step_(std::move(step)), process_(pcap::os::processId()) {}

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

void BackgroundTask::wake(Pause pause) {
    if (pause_.load() <= pause) return;
    const std::scoped_lock lock(shared_->mutex);
    pause_ = std::min(pause_.load(), pause);
    if (!shared_->thread.joinable()) shared_->thread = os::startBackgroundThread([this] { run(); });
    shared_->changed.notify_all();
}

void BackgroundTask::run() {
    std::unique_lock lock(shared_->mutex);
    for (Pause wanted{}; !shared_->isStopping;) {
        const Pause pause = pause_;
        const auto isOutdated = [&] { return shared_->isStopping || pause_.load() < pause; };
        if (pause == kUntilWoken) shared_->changed.wait(lock, isOutdated);
        if (isOutdated() || shared_->changed.wait_for(lock, pause, isOutdated)) continue;
        // It slows down only by a step that begins after a wake() would be noticed.
        pause_ = std::max(pause, wanted);
        lock.unlock();
        ++stepsInProgress;
        wanted = isExiting ? kUntilWoken : step_();
        --stepsInProgress;
        lock.lock();
        pause_ = std::min(pause_.load(), wanted);
    }
}

}  // namespace pcap::capture
