// Whether a job can run on its device, and with what changes.
#pragma once

#include "replay/run/frame_span.hpp"

namespace pcap::run {

// Checks that the device fits the job's calls, up to its last frame. Where push blocks are over the device's
// limit, the job gains the rewrite to-ubo, and where only unused objects need what it lacks, drop-unused. It
// calls the driver, so it is for the child.
player::Fit fitToDevice(Job& job, const FrameSpan& span, player::Progress& progress);

// A line, and one more for each thing that is missing.
std::string refusalText(const player::Fit& fit);

}  // namespace pcap::run
