#include "cli/support/capture_outcome.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <fstream>
#include <iterator>
#include <tuple>

#include "cli/support/console.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/base/error.hpp"
#include "schema/base/text.hpp"
#include "schema/file/journal_recovery.hpp"
#include "schema/file/trace_reader.hpp"

namespace pcap::cli {
namespace {

struct Folded {
    bool hasJournal = false;  // so it cannot be moved
    std::string remark;
};

Folded fold(const Notice& trace, const ProgramEnding& ending, bool recordingFailed) {
    const bool isProgram = trace.process == ending.process;
    try {
        const JournalState state =
            foldJournal(trace.text, isProgram ? ending.status.signal : 0, isProgram && ending.isKnownExit);
        if (state == JournalState::InUse) return {true, "; a process is still recording it"};
        if (state == JournalState::FoldedIncomplete)
            return {false, "; it is incomplete, and `pcap info` names its last call"};
        return {};
    } catch (const Error& error) {
        if (!recordingFailed) warn(error.what());
        return {true, "; it is incomplete, and the next command that reads it adds the calls in its journal"};
    }
}

// A launcher's probes only ask about the devices, or draw very little. Long traces go by their size.
struct Amount {
    bool isLong = false;
    uint64_t draws = 0;
    uint64_t submits = 0;
    uint64_t size = 0;

    auto rank() const {
        return std::tuple(submits != 0, isLong, isLong ? 0 : draws, isLong ? 0 : submits, size);
    }
};

Amount amountOfWork(const std::filesystem::path& trace) {
    constexpr uint64_t kLongTrace = 1'000'000;
    TraceCounter counter;
    uint64_t size = 0;
    try {
        TraceReader reader(trace);
        size = reader.fileSize();
        while (const Call* call = counter.counts().calls < kLongTrace ? reader.next() : nullptr)
            counter.consume(*call);
    } catch (const Error&) {
        size = 0;
    }
    return {counter.counts().calls >= kLongTrace, counter.counts().draws, counter.counts().submits, size};
}

size_t traceWithMostWork(const std::vector<std::filesystem::path>& traces) {
    if (traces.size() == 1) return 0;
    std::vector<Amount> amounts;
    std::ranges::transform(traces, std::back_inserter(amounts), amountOfWork);
    return static_cast<size_t>(std::ranges::max_element(amounts, {}, &Amount::rank) - amounts.begin());
}

}  // namespace

std::vector<Notice> readNotices(const std::filesystem::path& folder, const char* kind) {
    std::vector<Notice> notices;
    for (const std::filesystem::directory_entry& entry : std::filesystem::directory_iterator(folder)) {
        if (entry.path().extension() != kind) continue;
        std::ifstream file(entry.path(), std::ios::binary);
        const std::filesystem::path name = entry.path().stem();  // PID.N
        notices.push_back({std::atoll(name.string().c_str()),
                           std::atoll(name.extension().string().c_str() + (name.has_extension() ? 1 : 0)),
                           {std::istreambuf_iterator<char>(file), std::istreambuf_iterator<char>()}});
    }
    std::erase_if(notices, [](const Notice& notice) { return notice.text.empty(); });
    std::ranges::sort(notices, {},
                      [](const Notice& notice) { return std::pair(notice.process, notice.number); });
    return notices;
}

void finishTraces(const std::vector<Notice>& traces, const ProgramEnding& ending, bool recordingFailed,
                  TraceName& name) {
    std::vector<std::filesystem::path> paths;
    std::vector<Folded> states;
    bool nameIsInUse = false;
    for (const Notice& trace : traces) {
        paths.emplace_back(trace.text);
        states.push_back(fold(trace, ending, recordingFailed));
        nameIsInUse |= states.back().hasJournal && paths.back() == name.path();
    }
    // The traces of one process keep their order.
    size_t chosen = traceWithMostWork(paths);
    while (chosen != 0 && traces[chosen - 1].process == traces[chosen].process) --chosen;
    // A trace with no work is what was asked for only if it is the program's own, and that ended well.
    const bool mayBeIdle = ending.status.succeeded() && traces[chosen].process == ending.process;
    const bool keepsOlder =
        name.hasOlderTrace() && (recordingFailed || (!mayBeIdle && amountOfWork(paths[chosen]).submits == 0));
    if (!keepsOlder && !nameIsInUse && !states[chosen].hasJournal) name.giveTo(paths, chosen);

    for (size_t index = 0; index < paths.size(); ++index) {
        std::error_code error;
        const uint64_t size = std::filesystem::file_size(paths[index], error);
        if (!error)
            fmt::print(stderr, "pcap: wrote {} ({}){}\n", printable(paths[index].string()), sizeText(size),
                       states[index].remark);
    }
    if (paths[chosen] == name.path()) return;
    warn(fmt::format("the new trace with the most work is {}, and {} {}", printable(paths[chosen].string()),
                     printable(name.path().string()),
                     name.hasOlderTrace() ? "is still the older trace"
                                          : "is another process's; --process NAME records one alone"));
}

}  // namespace pcap::cli
