// What the buffers and images of some draws hold.
#pragma once

#include "replay/compare/difference.hpp"
#include "replay/run/system/process.hpp"
#include "replay/search/view/draw_details.hpp"

namespace pcap::search {

// One replay that takes the copies which the items of a survey ask for, and fills in their values.
class Contents {
public:
    // Where they come to more than `mostBytes`, only some draws get theirs. A failure leaves all without.
    Contents(run::Job job, Survey& survey, Depth depth, uint64_t mostBytes);

    const std::optional<Error>& failure() const { return failure_; }
    const std::optional<player::DeviceDescription>& device() const { return result_.device; }
    const std::vector<run::ValidationMessage>& validation() const { return result_.validation; }
    uint64_t drawsLeftOut() const { return drawsLeftOut_; }

    bool has(const Item::Copy& copy) const { return copy.look && !failure_; }
    // These are for a copy that it has.
    compare::Content read(const Item::Copy& copy) const;
    uint64_t hashOf(const Item::Copy& copy) const { return outputOf(copy).hash; }

    // The bytes as they are in NAME.bin, and NAME.png of each picture. The items learn the names.
    void save(DrawDetails& draw, const std::filesystem::path& folder) const;

private:
    const run::ReplayedOutput& outputOf(const Item::Copy& copy) const {
        return result_.outputs.at(places_.at(copy.look.value()));
    }
    void decode(DrawDetails& draw, Depth depth) const;

    run::TemporaryFolder folder_;
    run::Result result_;
    std::vector<size_t> places_;
    std::optional<Error> failure_;
    uint64_t drawsLeftOut_ = 0;
};

}  // namespace pcap::search
