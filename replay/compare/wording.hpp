// A comparison in words, the same on the terminal and in the report. All of it is safe to print.
#pragma once

#include "replay/compare/comparison.hpp"
#include "replay/compare/html.hpp"

namespace pcap::compare {

// "same", "tolerated", "different", "unstable" or "unchecked"
const char* nameOf(Status status);
// "same", "different", "undecided" or "failed"
const char* nameOf(Verdict verdict);
// "pixels" or "bytes"
const char* nameOf(Difference::Unit unit);

Tone toneOf(Status status);
Tone toneOf(Verdict verdict);

// "Different: 2 of 60 outputs"
std::string headline(const Comparison& comparison);
// The counts behind it, or why there is no answer.
std::string summary(const Comparison& comparison);
// What limits the answer, and what the user can do about it.
std::vector<std::string> advice(const Comparison& comparison);

// "412 of 76800 pixels (0.54%), in 40x31 at (12, 80); largest error 255, PSNR 27.1 dB"
std::string describe(const OutputResult& output);

}  // namespace pcap::compare
