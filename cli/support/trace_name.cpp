#include "cli/support/trace_name.hpp"

#include <algorithm>

#include "schema/base/error.hpp"
#include "schema/file/capture_protocol.hpp"
#include "schema/file/journal.hpp"
#include "schema/file/journal_recovery.hpp"

namespace pcap::cli {
namespace {

bool isBeingRecorded(const std::filesystem::path& trace) {
    try {
        return foldJournal(trace) == JournalState::InUse;
    } catch (const Error&) {
        return false;
    }
}

bool moveFile(const std::filesystem::path& from, const std::filesystem::path& to) {
    std::error_code error;
    std::filesystem::rename(from, to, error);
    return !error;
}

}  // namespace

TraceName::TraceName(const std::filesystem::path& wanted, IfTaken ifTaken) {
    std::error_code error;
    // The layer says what is wrong with a device or a pipe.
    if (std::filesystem::is_other(wanted, error) && ifTaken == IfTaken::Replace) {
        path_ = wanted;
        return;
    }
    for (unsigned number = 1;
         !take(protocol::numberedPath(wanted, number), number == 1 && ifTaken == IfTaken::Replace);)
        ++number;
}

bool TraceName::take(const std::filesystem::path& path, bool mayExist) {
    path_ = path;
    hasOlderTrace_ = false;
    lock_ = os::File::createNew(path);
    if (lock_) return lock_->tryLock();
    if (!mayExist) return false;
    std::error_code error;
    if (std::filesystem::is_symlink(path, error)) path_ = std::filesystem::weakly_canonical(path);
    if (isBeingRecorded(path_)) return false;
    hasOlderTrace_ = std::filesystem::exists(path_, error) && !std::filesystem::is_empty(path_, error);
    try {
        return lock_.emplace(path_, os::File::Mode::Update).tryLock();
    } catch (const Error&) {
        // A file that may only be read is no capture's, and can still be replaced.
        return true;
    }
}

TraceName::~TraceName() {
    if (!lock_) return;
    lock_.reset();
    std::error_code error;
    if (std::filesystem::file_size(path_, error) == 0) std::filesystem::remove(path_, error);
}

void TraceName::giveTo(std::vector<std::filesystem::path>& traces, size_t chosen) {
    const auto holder = std::ranges::find(traces, path_);
    std::filesystem::path& trace = traces[chosen];
    if (trace == path_) return;
    // Windows replaces no file that is open.
    lock_.reset();
    if (holder == traces.end()) {
        if (!moveFile(trace, path_)) return;
        trace = path_;
        std::error_code ignored;
        std::filesystem::remove(journalPathOf(path_), ignored);
        return;
    }
    const std::filesystem::path aside = std::filesystem::path(trace) += ".moving";
    if (!moveFile(path_, aside)) return;
    if (!moveFile(trace, path_)) {
        if (!moveFile(aside, path_)) *holder = aside;
        return;
    }
    *holder = moveFile(aside, trace) ? trace : aside;
    trace = path_;
}

}  // namespace pcap::cli
