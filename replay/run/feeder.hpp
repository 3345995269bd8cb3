#pragma once

#include "replay/run/frame_span.hpp"
#include "replay/run/protocol.hpp"
#include "replay/run/window.hpp"

namespace pcap::run {

// Ends the player after the last frame that is wanted. The rest of the trace is still read, for references
// and for the layer's doubts.
class Feeder final : public CallSink {
public:
    Feeder(player::Player& player, const FrameSpan& span, const Window* window, event::End& end);

    void consume(const Call& call) override;
    void finish() override { player_.finish(); }

private:
    void note(const Call& call);

    player::Player& player_;
    const TraceCounts& counts_;
    FrameSpan span_;
    const Window* window_;
    event::End& end_;
};

}  // namespace pcap::run
