// Replays, and the references that they bring to light, as sides of a comparison.
#pragma once

#include <set>

#include "replay/compare/comparison.hpp"
#include "replay/run/replay.hpp"
#include "replay/run/system/process.hpp"
#include "replay/search/draw/buffer_types.hpp"

namespace pcap::search {

// list() replays for the hashes, and fetch() again for the bytes, which also shows what is unstable.
class ReplaySource final : public compare::Source {
public:
    ReplaySource(run::Job job, std::string label) : job_(std::move(job)), label_(std::move(label)) {}
    // Its label says which trace, driver, device and mutations. `first` is a replay that already happened.
    explicit ReplaySource(run::Job job, std::optional<run::Result> first = {});

    std::string label() const override { return label_; }
    compare::Listing list() override;
    std::optional<compare::Listing> fetch(std::span<const size_t> places) override;
    std::optional<compare::Content> read(size_t place) override;

    std::optional<compare::Content> readReference(size_t place) const;
    const run::Job& job() const { return job_; }
    // Of the first replay, which happens now if it has not yet.
    const run::Result& result();
    // Replays again. The outputs that come out otherwise join `unstable`, by name.
    run::Result repeat(std::set<std::string>& unstable);

    // Translation changes shaders, so it must be on both sides of a comparison or on none. Returns whether
    // that has outdated the result of one.
    static bool matchAddresses(ReplaySource& one, ReplaySource& other);

private:
    std::optional<compare::Content> contentOf(size_t place, const std::filesystem::path& file) const;

    run::Job job_;
    std::string label_;
    std::optional<run::Result> first_;
    run::Result fetched_;
    std::optional<run::TemporaryFolder> folder_;
    std::shared_ptr<ReadbackTypes> types_ = std::make_shared<ReadbackTypes>(job_.trace, job_.mutations);
};

// For comparison with `replay` itself, whose fetch() brings the bytes of both.
class ReferenceSource final : public compare::Source {
public:
    explicit ReferenceSource(ReplaySource& replay) : replay_(replay) {}

    std::string label() const override { return "the trace's reference"; }
    compare::Listing list() override;
    std::optional<compare::Content> read(size_t place) override { return replay_.readReference(place); }

private:
    ReplaySource& replay_;
};

// As compareOutputs(), but the outputs that are known to be unstable are never blamed or called the same.
compare::Comparison compareStableOutputs(ReplaySource& before, ReplaySource& after,
                                         const std::set<std::string>& unstable,
                                         const compare::Settings& settings);

// As deviceText() gives it; empty if the trace names none.
std::string capturedDevice(const std::filesystem::path& trace);

// What a comparison of these replays leaves out, although their outputs agree.
std::vector<std::string> gapsOf(std::span<ReplaySource* const> sides);

std::set<std::string> substitutionsOf(const run::Result& result);

// Whether the device has too few bytes of push constants, so that the replay applied to-ubo by itself.
bool ranAsUniformBuffer(const run::Result& result);

// Of the draws that were played but that no output comes after, in words; nothing if there are none.
std::optional<std::string> unseenDraws(const run::Result& result);

}  // namespace pcap::search
