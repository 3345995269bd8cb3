// Choosing this process's trace file, and telling the user what became of it.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "schema/base/os.hpp"

namespace pcap::capture {

// It never replaces a trace: if the name is taken, it takes the next free number.
pcap::os::File createTraceFile(const std::filesystem::path& output);

// Each goes to `pcap capture` if that started the program, and else to standard error.
// There, a trace is announced only if its name is not the one that was asked for.
void announceTrace(const std::filesystem::path& trace);
void announceFailure(const std::string& message) noexcept;

// What became of the wait for a late start. Only what is final is worth telling a user.
void announceWaiting(const std::string& text, bool isFinal);
// These go to `pcap capture` alone.
void announceSkipped(const std::string& program);
void announceHidden(const std::vector<std::string>& extensions);

void tellUser(const std::string& message) noexcept;

}  // namespace pcap::capture
