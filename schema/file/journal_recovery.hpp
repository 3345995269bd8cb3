#pragma once

#include <filesystem>

#include "schema/api/call.hpp"
#include "schema/base/os.hpp"

namespace pcap {

enum class JournalState { Absent, InUse, Folded, FoldedIncomplete };

// A process that ended between calls, and by no signal that is known, may just have called _exit.
bool isWorthAWarning(const args::pcapTraceEnd& end);

// Finishes the trace of a process that ended with no notice, and removes its journal. `signal` is the one
// that ended it, if that is known, and `hasExited` says that none did. After an Error the journal is still
// there, and nothing is lost.
JournalState foldJournal(const std::filesystem::path& trace, int signal = 0, bool hasExited = false);

// The same for the process that holds the journal, as it exits with no other thread left. The trace is
// complete unless one of them was in a call.
void foldOwnJournal(const os::File& journal, os::File& trace);

}  // namespace pcap
