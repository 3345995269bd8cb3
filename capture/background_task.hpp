#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>

namespace pcap::capture {

// Repeats a step on a thread of its own, from when it is woken until the step returns false.
class BackgroundTask {
public:
    // The step must not throw.
    BackgroundTask(std::chrono::milliseconds pause, std::function<bool()> step);
    BackgroundTask(const BackgroundTask&) = delete;
    BackgroundTask& operator=(const BackgroundTask&) = delete;
    ~BackgroundTask();

    // At least one more step begins after this. It costs no system call while the steps go on.
    void wake();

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

    std::chrono::milliseconds pause_;
    std::function<bool()> step_;
    int64_t process_;
    std::atomic<bool> isAwake_ = false;
    std::unique_ptr<Shared> shared_ = std::make_unique<Shared>();
};

}  // namespace pcap::capture
