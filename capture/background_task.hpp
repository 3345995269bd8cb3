#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>

namespace pcap::capture {

// Repeats a step on a thread of its own, once it is woken.
class BackgroundTask {
public:
    using Pause = std::chrono::milliseconds;
    static constexpr Pause kUntilWoken = Pause::max();

    // The step returns the pause that it wants next, and must not throw.
    explicit BackgroundTask(std::function<Pause()> step);
    BackgroundTask(const BackgroundTask&) = delete;
    BackgroundTask& operator=(const BackgroundTask&) = delete;
    ~BackgroundTask();

    // One more step begins within this pause. It costs no system call while the steps come as often.
    void wake(Pause pause);

    // As the process exits, before the driver may be gone. It waits a little for steps that have begun.
    static void stopAll();

private:
    struct Shared {
        std::mutex mutex;
        std::condition_variable changed;
        bool isStopping = false;
        std::thread thread;
    };

    void run();

    std::function<Pause()> step_;
    int64_t process_;
    std::atomic<Pause> pause_ = kUntilWoken;  // changed under the mutex
    std::unique_ptr<Shared> shared_ = std::make_unique<Shared>();
};

}  // namespace pcap::capture
