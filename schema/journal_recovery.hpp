#pragma once

#include <filesystem>

namespace pcap {

enum class JournalState { Absent, InUse, Folded };

// Finishes the trace of a process that ended with no notice, and removes its journal. `signal` is the one
// that ended it, if that is known. After an Error the journal is still there, and nothing is lost.
JournalState foldJournal(const std::filesystem::path& trace, int signal = 0);

}  // namespace pcap
