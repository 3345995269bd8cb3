#pragma once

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

private:
    std::mutex mutex_;
    T value_;
};

}  // namespace pcap::capture
