#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>

namespace pcap::capture {

// Keeps the program's threads out of Vulkan while a snapshot is taken. Unlike a shared mutex, it lets the one
// that closes it give up, since a call that is inside may be waiting for one that is not.
class Gate {
public:
    class Pass {
    public:
        explicit Pass(Gate& gate) : gate_(gate) { enter(); }
        Pass(const Pass&) = delete;
        Pass& operator=(const Pass&) = delete;
        ~Pass() { leave(); }

        void enter();
        void leave();

    private:
        Gate& gate_;
        bool isInside_ = false;
    };

    class Closure {
    public:
        // It fails at once if another thread is closing the gate.
        Closure(Gate& gate, std::chrono::milliseconds patience);
        Closure(const Closure&) = delete;
        Closure& operator=(const Closure&) = delete;
        ~Closure();

        bool hasSucceeded() const { return hasSucceeded_; }

    private:
        Gate& gate_;
        bool isOwner_;
        bool hasSucceeded_ = false;
    };

private:
    std::atomic<uint32_t> inside_ = 0;
    std::atomic<bool> isClosed_ = false;
    std::mutex mutex_;
    std::condition_variable opened_;
};

}  // namespace pcap::capture
