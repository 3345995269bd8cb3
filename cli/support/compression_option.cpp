#include "cli/support/compression_option.hpp"

#include <fmt/format.h>

#include <chrono>

#include "cli/support/comparison_output.hpp"
#include "replay/run/system/process.hpp"
#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap::cli {

void CompressionOption::declare(Options& options) {
    options.choice("--compress", choice_, {"best", "quick"},
                   "How hard to compress the new trace (default: best)");
}

Compression CompressionOption::value() const {
    using Clock = std::chrono::steady_clock;
    constexpr std::chrono::seconds kPause(3);
    const bool isBest = choice_ == "best";
    return {isBest, [isBest, next = std::optional<Clock::time_point>(), kPause](uint64_t bytes) mutable {
                throwIfInterrupted(run::HeldSignals::caught());
                if (next && Clock::now() < *next) return;
                if (std::exchange(next, Clock::now() + kPause))
                    printProgress(fmt::format("compressed {} so far{}", sizeText(bytes),
                                              isBest ? "; --compress quick is sooner" : ""));
            }};
}

}  // namespace pcap::cli
