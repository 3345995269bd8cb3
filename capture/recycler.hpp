#pragma once

#include <mutex>
#include <vector>

namespace pcap::capture {

// Objects that are used again and never freed, so that a stale pointer to one is safe to follow.
template <class T>
class Recycler {
public:
    T& take() {
        const std::scoped_lock lock(mutex_);
        if (unused_.empty()) return *new T;
        T& object = *unused_.back();
        unused_.pop_back();
        return object;
    }

    void giveBack(T& object) {
        const std::scoped_lock lock(mutex_);
        unused_.push_back(&object);
    }

private:
    std::mutex mutex_;
    std::vector<T*> unused_;
};

}  // namespace pcap::capture
