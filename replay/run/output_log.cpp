#include "replay/run/output_log.hpp"

#include <vector>

#include "schema/base/bytes.hpp"

namespace pcap::run {
namespace {

constexpr const char* kOutputFile = "outputs";
constexpr size_t kEntriesInRead = 256;

static_assert(std::is_trivially_copyable_v<OutputLog::Entry>);

}  // namespace

void OutputLog::create(const std::filesystem::path& folder) {
    const os::File empty(folder / kOutputFile, os::File::Mode::Replace);
}

OutputLog::OutputLog(const std::filesystem::path& folder)
    : file_(folder / kOutputFile, os::File::Mode::Update) {}

OutputLog::Entry OutputLog::at(uint64_t index) const {
    Entry entry;
    const size_t size = file_.readAt(index * sizeof entry, std::as_writable_bytes(std::span(&entry, 1)));
    return size == sizeof entry && entry.isUsed ? entry : Entry{};
}

void OutputLog::change(uint64_t index, const std::function<void(Entry&)>& edit) {
    Entry entry = at(index);
    entry.isUsed = true;
    edit(entry);
    file_.writeAt(index * sizeof entry, bytesAt(&entry, sizeof entry));
}

void OutputLog::forEach(const std::function<void(const Entry&)>& take) const {
    std::vector<Entry> entries(kEntriesInRead);
    for (uint64_t first = 0, count = entries.size(); count == entries.size(); first += count) {
        count =
            file_.readAt(first * sizeof(Entry), std::as_writable_bytes(std::span(entries))) / sizeof(Entry);
        for (const Entry& entry : std::span(entries).first(count)) {
            if (entry.isUsed) take(entry);
        }
    }
}

}  // namespace pcap::run
