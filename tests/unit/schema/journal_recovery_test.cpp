#include "schema/file/journal_recovery.hpp"

#include <doctest/doctest.h>

#include "replay/run/system/process.hpp"
#include "schema/base/bytes.hpp"
#include "schema/base/error.hpp"
#include "schema/file/container.hpp"
#include "schema/file/journal.hpp"
#include "schema/file/trace_writer.hpp"

using namespace pcap;

namespace {

struct ForgedJournal {
    // Its ring is all zeros, which are empty batches.
    void forge(uint64_t key, uint64_t tail, uint64_t head) const {
        const JournalHeader header{.magic = kJournalMagic,
                                   .key = key,
                                   .ringHead = head,
                                   .checkpoints = {{{tail, {.fileSize = kHeaderSize}}}}};
        os::File journal(journalPathOf(trace), os::File::Mode::Replace);
        journal.writeAt(0, bytesAt(&header, sizeof header));
        journal.truncate(kJournalHeaderSize + kRingSize);
    }

    run::TemporaryFolder folder;
    std::filesystem::path trace = folder.path() / "test.pcz";
};

}  // namespace

TEST_CASE_FIXTURE(ForgedJournal, "a journal whose positions would wrap is refused") {
    os::File file(trace, os::File::Mode::Replace);
    writeHeader(file, {.journalKey = 7});
    forge(7, UINT64_MAX - 7, UINT64_MAX);
    CHECK_THROWS_WITH_AS(foldJournal(trace), doctest::Contains("it does not fit the trace"), Error);
    forge(7, 0, 8);
    CHECK(foldJournal(trace) == JournalState::Folded);
}

TEST_CASE_FIXTURE(ForgedJournal, "no journal changes a trace that was not captured") {
    TraceWriter writer(trace);
    writer.consume(callOf(args::pcapTraceEnd{PCAP_END_EXIT}));
    writer.finish();
    const uintmax_t size = std::filesystem::file_size(trace);
    forge(0, 0, 0);
    CHECK_THROWS_WITH_AS(foldJournal(trace), doctest::Contains("it was written for another trace"), Error);
    CHECK(std::filesystem::file_size(trace) == size);
}
