#include "replay/search/draw/stray_address.hpp"

#include <fmt/format.h>

#include "replay/search/draw/fatal_draw.hpp"

namespace pcap::search {
namespace {

bool mayHaveCrashedOnAddress(const run::Result& result) {
    return result.fault && result.device && result.device->addresses == player::AddressChoice::Same &&
           (result.fault->kind == run::Fault::Kind::Crash ||
            result.fault->kind == run::Fault::Kind::LostDevice);
}

}  // namespace

std::optional<Error> findStrayAddress(const run::Job& job, const run::Result& result) {
    if (!result.stray && !mayHaveCrashedOnAddress(result)) return std::nullopt;
    run::Job plain{.trace = job.trace,
                   .target = job.target,
                   .mutations = job.mutations,
                   .frames = job.frames,
                   .timeout = job.timeout,
                   .stop = job.stop};
    plain.target.addresses = player::AddressChoice::Translate;
    const run::Result translated = result.stray ? result : run::tryReplay(plain);
    if (!translated.stray) return std::nullopt;

    const FirstDraw first = findFatalDraw(plain, translated, [](const std::string&) {});
    // An address in work that the crash kept from running does not explain the crash.
    if (result.fault && first.submitCall > result.fault->call) return std::nullopt;
    std::string text = translated.failure->what();
    if (first.draw)
        text += fmt::format(", {}at draw {}", first.doubts.empty() ? "" : "most likely ", *first.draw);
    if (result.fault) text += "; without translation, the replay crashed";
    return Error(text, Cause::StrayAddress);
}

}  // namespace pcap::search
