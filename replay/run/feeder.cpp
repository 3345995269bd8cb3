#include "replay/run/feeder.hpp"

#include "schema/file/device_loss.hpp"
#include "schema/file/doubts.hpp"

namespace pcap::run {

Feeder::Feeder(player::Player& player, const FrameSpan& span, const Window* window, event::End& end)
    : player_(player), counts_(player.counts()), span_(span), window_(window), end_(end) {}

void Feeder::consume(const Call& call) {
    if (call.info().level != CommandLevel::CommandBuffer) note(call);
    if (span_.endsBefore(call, counts_) || (window_ != nullptr && window_->wasClosed())) player_.finish();
    player_.consume(call);
}

void Feeder::note(const Call& call) {
    if (const auto* record = call.as<args::pcapTraceEnd>()) {
        end_.hasEndRecord = true;
        end_.traceIsComplete = record->reason == PCAP_END_EXIT || record->reason == PCAP_END_FRAME_LIMIT;
    } else if (const auto* doubt = call.as<args::pcapDoubt>()) {
        end_.doubts.any = true;
        end_.doubts.ofInputs |= kindOf(*doubt) == PCAP_DOUBT_INPUTS;
        end_.doubts.ofOutputs |= kindOf(*doubt) == PCAP_DOUBT_OUTPUTS;
    } else if (commandThatLostDevice(call)) {
        end_.captureLostDevice = true;
    }
}

}  // namespace pcap::run
