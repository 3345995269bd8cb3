#include "replay/run/feeder.hpp"

#include "replay/run/fitting.hpp"

namespace pcap::run {

Feeder::Feeder(player::Player& player, const Job& job, const Window* window, event::End& end)
    : player_(player),
      counts_(player.counts()),
      lastFrame_(job.frames ? job.frames->last() : UINT64_MAX),
      window_(window),
      end_(end) {}

void Feeder::consume(const Call& call) {
    if (const auto* record = call.as<args::pcapTraceEnd>()) {
        end_.traceIsComplete = record->reason == PCAP_END_EXIT || record->reason == PCAP_END_FRAME_LIMIT;
    }
    if (call.id == CommandId::pcapDoubt) end_.isDoubted = true;
    if (isPastFrame(lastFrame_, call, counts_, end_.tracePresents) ||
        (window_ != nullptr && window_->wasClosed())) {
        player_.finish();
    }
    player_.consume(call);
}

}  // namespace pcap::run
