#include "capture/snapshot/gate.hpp"

#include <thread>
#include <utility>

namespace pcap::capture {

void Gate::Pass::enter() {
    for (++gate_.inside_; gate_.isClosed_; ++gate_.inside_) {
        --gate_.inside_;
        std::unique_lock lock(gate_.mutex_);
        gate_.opened_.wait(lock, [this] { return !gate_.isClosed_; });
    }
    isInside_ = true;
}

void Gate::Pass::leave() {
    if (std::exchange(isInside_, false)) --gate_.inside_;
}

Gate::Closure::Closure(Gate& gate, std::chrono::milliseconds patience)
    : gate_(gate), isOwner_(!gate.isClosed_.exchange(true)) {
    const auto deadline = std::chrono::steady_clock::now() + patience;
    while (isOwner_ && !hasSucceeded_ && std::chrono::steady_clock::now() < deadline) {
        hasSucceeded_ = gate.inside_ == 0;
        if (!hasSucceeded_) std::this_thread::sleep_for(std::chrono::microseconds(100));
    }
}

Gate::Closure::~Closure() {
    if (!isOwner_) return;
    const std::scoped_lock lock(gate_.mutex_);
    gate_.isClosed_ = false;
    gate_.opened_.notify_all();
}

}  // namespace pcap::capture
