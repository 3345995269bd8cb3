// What a driver once gave for a trace: FOLDER/DRIVER/TRACE.txt, with a line for each output. One file for
// each pair lets shards and branches update a baseline with no conflict.
#pragma once

#include "replay/compare/folder_source.hpp"
#include "replay/search/suite/trace_list.hpp"

namespace pcap::suite {

struct BaselineEntry {
    uint64_t traceHash = 0;
    std::vector<compare::OutputInfo> outputs;
    std::filesystem::path contents;  // where the outputs themselves are, if they were kept for a tolerance

    static BaselineEntry of(uint64_t traceHash, const run::Result& result);
};

uint64_t hashOfFile(const std::filesystem::path& path);

class Baseline {
public:
    Baseline(const std::filesystem::path& folder, const Driver& driver) : folder_(folder / driver.name) {}

    // A trace that is given alone has a shorter name than it had in its folder, so longer ones are tried too.
    // The entry for these bytes comes first; else it is that of the name. A damaged one is an Error.
    std::optional<BaselineEntry> find(const Trace& trace, uint64_t traceHash) const;
    // Returns whether that changed the text.
    bool write(const Trace& trace, const BaselineEntry& entry) const;

private:
    std::string nameOf(const Trace& trace, uint64_t traceHash) const;

    std::filesystem::path folder_;
};

class BaselineSource final : public compare::Source {
public:
    explicit BaselineSource(BaselineEntry entry) : entry_(std::move(entry)), contents_(entry_.contents) {}

    std::string label() const override { return "the baseline"; }
    compare::Listing list() override { return {.outputs = entry_.outputs}; }
    std::optional<compare::Content> read(size_t place) override;

private:
    BaselineEntry entry_;
    compare::FolderSource contents_;
    std::optional<std::vector<compare::OutputInfo>> files_;
};

}  // namespace pcap::suite
