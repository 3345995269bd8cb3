// The draw that makes a driver crash, hang or lose the device.
#pragma once

#include <functional>

#include "replay/search/draw/first_draw.hpp"

namespace pcap::search {

// Takes a line that says what a long search is doing. It is safe to print.
using ProgressSink = std::function<void(const std::string&)>;

// False for a replay that was refused, or killed from outside.
bool isDriverFault(const run::Result& result);

// Whether the driver died while a command was being recorded.
bool failedInRecording(const run::Result& result);

// A replay much like one that `failed`. If that one hung, this one is given less time to get past the same
// submission, since a search meets the same hang many times.
run::Result replayLike(const run::Result& failed, const run::Job& job);

// For a job whose replay `failed` by the driver's fault, or on a stray address. A failure of its own becomes
// a doubt.
FirstDraw findFatalDraw(const run::Job& job, const run::Result& failed, const ProgressSink& progress);

}  // namespace pcap::search
