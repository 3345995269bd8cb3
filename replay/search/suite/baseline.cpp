#include "replay/search/suite/baseline.hpp"

#include <algorithm>
#include <charconv>

#include "replay/search/suite/text_lines.hpp"
#include "schema/base/fingerprint.hpp"
#include "schema/base/os.hpp"

namespace pcap::suite {
namespace {

constexpr const char* kEntrySuffix = ".txt";
constexpr const char* kContentsSuffix = ".outputs";

uint64_t takeBaselineNumber(std::string_view& line, int base) {
    line = trimmed(line);
    uint64_t number = 0;
    const auto [end, error] = std::from_chars(line.data(), line.data() + line.size(), number, base);
    if (error != std::errc{})
        throw Error("a number is missing or too large; --update writes the baseline anew");
    line.remove_prefix(static_cast<size_t>(end - line.data()));
    return number;
}

std::optional<BaselineEntry> readEntry(const std::filesystem::path& folder, const std::string& name) {
    const std::filesystem::path file = folder / (name + kEntrySuffix);
    std::error_code error;
    if (!std::filesystem::exists(file, error)) return std::nullopt;
    BaselineEntry entry;
    forEachLine(file, [&entry](std::string_view line) {
        const std::string word(line.substr(0, line.find(' ')));
        line.remove_prefix(word.size());
        const uint64_t hash = takeBaselineNumber(line, 16);
        if (word == "trace") {
            entry.traceHash = hash;
        } else {
            entry.outputs.push_back(
                {.name = printable(word), .size = takeBaselineNumber(line, 10), .hash = hash});
        }
        if (!line.empty()) throw Error("there is more than a name, a hash and a size");
    });
    if (std::filesystem::is_directory(folder / (name + kContentsSuffix), error))
        entry.contents = folder / (name + kContentsSuffix);
    return entry;
}

// It has no date and no driver version, so a diff shows only what changed in the results.
std::string textOfEntry(const BaselineEntry& entry) {
    std::string text = fmt::format(
        "# From `pcap test --update`: the hash of the trace, then each output's name, hash and size.\n"
        "trace {:016x}\n",
        entry.traceHash);
    for (const compare::OutputInfo& output : entry.outputs)
        text += fmt::format("{} {:016x} {}\n", output.name, *output.hash, output.size);
    return text;
}

}  // namespace

BaselineEntry BaselineEntry::of(uint64_t traceHash, const run::Result& result) {
    BaselineEntry entry{traceHash};
    for (const run::ReplayedOutput& output : result.outputs)
        entry.outputs.push_back({.name = output.name(), .size = output.size, .hash = output.hash});
    return entry;
}

uint64_t hashOfFile(const std::filesystem::path& path) {
    const os::File file(path, os::File::Mode::Read);
    std::vector<std::byte> block(size_t{1} << 20);
    uint64_t hash = 0;
    for (uint64_t offset = 0; const size_t size = file.readAt(offset, block); offset += size) {
        const std::array pair{hash, fingerprint(std::span(block).first(size))};
        hash = fingerprint(std::as_bytes(std::span(pair)));
    }
    return hash;
}

std::string Baseline::nameOf(const Trace& trace, uint64_t traceHash) const {
    std::filesystem::path folder = std::filesystem::absolute(trace.path).lexically_normal();
    for (std::filesystem::path name; folder.has_filename(); folder = folder.parent_path()) {
        name = name.empty() ? folder.filename() : folder.filename() / name;
        if (name.generic_string().size() < trace.name.size()) continue;
        try {
            const std::optional<BaselineEntry> entry = readEntry(folder_, name.generic_string());
            if (entry && entry->traceHash == traceHash) return name.generic_string();
        } catch (const Error&) {
            // It is reported if it is the trace's own, and an update may replace it.
            continue;
        }
    }
    return trace.name;
}

std::optional<BaselineEntry> Baseline::find(const Trace& trace, uint64_t traceHash) const {
    return readEntry(folder_, nameOf(trace, traceHash));
}

bool Baseline::write(const Trace& trace, const BaselineEntry& entry) const {
    const std::string name = nameOf(trace, entry.traceHash);
    const std::filesystem::path file = folder_ / (name + kEntrySuffix);
    const std::filesystem::path contents = folder_ / (name + kContentsSuffix);
    const std::string text = textOfEntry(entry);
    const std::span<const std::byte> bytes = std::as_bytes(std::span(text));
    std::error_code error;
    const bool isSame =
        std::filesystem::exists(file, error) && std::ranges::equal(compare::readFile(file), bytes);
    compare::createFolder(file.parent_path());
    if (!isSame || !entry.contents.empty()) std::filesystem::remove_all(contents, error);
    if (!error && !entry.contents.empty()) std::filesystem::copy(entry.contents, contents, error);
    if (error) {
        throw Error(fmt::format("cannot write {}: {}", printable(contents.string()), error.message()),
                    Cause::System);
    }
    if (!isSame) compare::writeFile(file, bytes);
    return !isSame;
}

std::optional<compare::Content> BaselineSource::read(size_t place) {
    if (entry_.contents.empty()) return std::nullopt;
    if (!files_) files_ = contents_.list().outputs;
    const compare::OutputInfo& wanted = entry_.outputs.at(place);
    const auto file = std::ranges::find(*files_, wanted.name, &compare::OutputInfo::name);
    if (file == files_->end()) return std::nullopt;
    std::optional<compare::Content> content = contents_.read(static_cast<size_t>(file - files_->begin()));
    // The text is what was reviewed, so a file that is not of that output does not count.
    const uint64_t hash = content->original ? content->original->hash : fingerprint(content->bytes);
    if (hash != wanted.hash) content.reset();
    return content;
}

}  // namespace pcap::suite
