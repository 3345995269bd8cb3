#pragma once

#include <atomic>
#include <csignal>
#include <utility>

#include "replay/run/process.hpp"

namespace pcap::cli {

// Puts off the signals that end pcap until it is destroyed, so that no unfinished file is left.
class HeldSignals {
public:
    HeldSignals() {
        for (auto& [signal, previous] : held_) {
            previous = std::signal(signal, [](int received) { caught() = received; });
            if (previous == SIG_IGN) std::signal(signal, SIG_IGN);
        }
    }
    HeldSignals(const HeldSignals&) = delete;
    HeldSignals& operator=(const HeldSignals&) = delete;

    ~HeldSignals() {
        for (const auto& [signal, previous] : held_) std::signal(signal, previous);
        if (caught() != 0) run::endBySignal(caught());
    }

    // The signal that came, or 0.
    static std::atomic<int>& caught() {
        static std::atomic<int> signal;
        return signal;
    }

private:
    std::pair<int, void (*)(int)> held_[2] = {{SIGINT, nullptr}, {SIGTERM, nullptr}};
};

}  // namespace pcap::cli
