#pragma once

#include <memory>
#include <mutex>

namespace pcap::capture {

// A value that can only be reached under its lock: `value.lock()->member`, or `const auto held =
// value.lock()`.
template <class T>
class Guarded {
public:
    class Held {
    public:
        Held(std::mutex& mutex, T& value) : lock_(mutex), value_(value) {}

        T* operator->() const { return &value_; }
        T& operator*() const { return value_; }

    private:
        std::unique_lock<std::mutex> lock_;
        T& value_;
    };

    Guarded() = default;
    template <class... Arguments>
    explicit Guarded(Arguments&... arguments) : value_(arguments...) {}

    Held lock() { return {mutex_, value_}; }

    // For the thread that holds the lock, to wait without it. The value may have changed afterwards.
    template <class Wait>
    auto withoutLock(const Wait& wait) {
        mutex_.unlock();
        const std::unique_ptr<std::mutex, void (*)(std::mutex*)> relock(&mutex_,
                                                                        [](std::mutex* own) { own->lock(); });
        return wait();
    }

private:
    std::mutex mutex_;
    T value_;
};

}  // namespace pcap::capture
