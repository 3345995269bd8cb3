#include "replay/search/replay_source.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/compare/files.hpp"
#include "replay/run/coverage.hpp"
#include "replay/run/picture_shape.hpp"
#include "replay/search/markdown.hpp"
#include "schema/base/text.hpp"
#include "schema/file/trace_reader.hpp"
#include "schema/file/trace_summary.hpp"

namespace pcap::search {
namespace {

compare::Listing listingOf(const run::Result& result) {
    compare::Listing listing{.warnings = result.warnings, .failure = result.failure};
    if (result.device) listing.device = deviceText(*result.device);
    for (const run::ReplayedOutput& output : result.outputs) {
        listing.outputs.push_back(
            {output.name(), output.size, output.hash, run::shapeOf(output), output.draws});
    }
    for (const player::Finding& change : result.substitutions) {
        listing.warnings.push_back("substituted on " + result.device->name + ": " + change.what);
    }
    for (const run::ValidationMessage& message : result.validation) {
        listing.warnings.push_back("validation: " + message.text);
    }
    return listing;
}

bool substitutes(const run::Result& result, player::Finding::Kind kind) {
    return std::ranges::count(result.substitutions, kind, &player::Finding::kind) != 0;
}

std::string labelOf(const run::Job& job) {
    std::string label = "the replay of " + job.trace.string();
    if (job.target.driver) label += " on " + *job.target.driver;
    if (job.target.device) label += " on device " + *job.target.device;
    if (!job.mutations.empty()) label += " with";
    for (const mutate::Mutation& mutation : job.mutations.mutations)
        label += " " + mutation.option + " " + mutation.text;
    return printable(label);
}

// Hides the hashes of a replay's unstable outputs, so that a comparison leaves those unchecked.
class StableSource final : public compare::Source {
public:
    StableSource(ReplaySource& replay, const std::set<std::string>& unstable)
        : replay_(replay), unstable_(unstable) {}

    std::string label() const override { return replay_.label(); }
    compare::Listing list() override { return masked(replay_.list()); }
    std::optional<compare::Listing> fetch(std::span<const size_t> places) override {
        return masked(replay_.fetch(places).value());
    }
    std::optional<compare::Content> read(size_t place) override { return replay_.read(place); }

private:
    compare::Listing masked(compare::Listing listing) const {
        for (compare::OutputInfo& output : listing.outputs) {
            if (unstable_.contains(output.name)) output.hash.reset();
        }
        return listing;
    }

    ReplaySource& replay_;
    const std::set<std::string>& unstable_;
};

}  // namespace

ReplaySource::ReplaySource(run::Job job, std::optional<run::Result> first)
    : job_(std::move(job)), label_(labelOf(job_)), first_(std::move(first)) {}

const run::Result& ReplaySource::result() {
    if (!first_) first_ = run::tryReplay(job_);
    return *first_;
}

bool ReplaySource::matchAddresses(ReplaySource& one, ReplaySource& other) {
    if (!substitutes(one.result(), player::Finding::Kind::Addresses) &&
        !substitutes(other.result(), player::Finding::Kind::Addresses))
        return false;
    bool isOutdated = false;
    for (ReplaySource* side : {&one, &other}) {
        side->job_.target.addresses = player::AddressChoice::Translate;
        const std::optional<player::DeviceDescription>& device = side->result().device;
        if (!device || device->addresses != player::AddressChoice::Same) continue;
        side->first_ = run::tryReplay(side->job_);
        isOutdated = true;
    }
    return isOutdated;
}

run::Result ReplaySource::repeat(std::set<std::string>& unstable) {
    const std::vector<run::ReplayedOutput>& outputs = result().outputs;
    run::Result again = run::tryReplay(job_);
    for (size_t place = 0; place < std::min(outputs.size(), again.outputs.size()); ++place) {
        if (outputs[place].hash != again.outputs[place].hash) unstable.insert(outputs[place].name());
    }
    return again;
}

compare::Listing ReplaySource::list() {
    return listingOf(result());
}

std::optional<compare::Listing> ReplaySource::fetch(std::span<const size_t> places) {
    std::string wanted;
    for (const size_t place : places)
        wanted += fmt::format("{}{}", wanted.empty() ? "" : ",", result().outputs.at(place).index);
    run::Job job = job_;
    job.rawFolder = folder_.emplace().path();
    job.rawOutputs = NumberSet::parse(wanted);
    fetched_ = run::tryReplay(job);
    return listingOf(fetched_);
}

std::optional<compare::Content> ReplaySource::contentOf(size_t place,
                                                        const std::filesystem::path& file) const {
    const run::ReplayedOutput& output = fetched_.outputs.at(place);
    compare::Content content{compare::readFile(file), run::shapeOf(output)};
    // A filter's outputs are not the trace's.
    if (job_.filterArgument.empty() && output.kind == OutputKind::Readback)
        content.numberAt = [types = types_, index = output.index](uint64_t offset) {
            return types->numberAt(index, offset);
        };
    return content;
}

std::optional<compare::Content> ReplaySource::read(size_t place) {
    return contentOf(place, run::rawPath(folder_->path(), fetched_.outputs.at(place)));
}

std::optional<compare::Content> ReplaySource::readReference(size_t place) const {
    const run::ReplayedOutput& output = fetched_.outputs.at(place);
    if (!output.hasRawReference) return {};
    return contentOf(place, run::rawReferencePath(folder_->path(), output));
}

compare::Listing ReferenceSource::list() {
    compare::Listing listing{.outputs = replay_.list().outputs};
    for (size_t place = 0; place < listing.outputs.size(); ++place) {
        listing.outputs[place].hash = replay_.result().outputs[place].referenceHash;
    }
    listing.device = capturedDevice(replay_.job().trace);
    return listing;
}

compare::Comparison compareStableOutputs(ReplaySource& before, ReplaySource& after,
                                         const std::set<std::string>& unstable,
                                         const compare::Settings& settings) {
    StableSource stable(before, unstable);
    compare::Comparison comparison = compare::compareOutputs(stable, after, settings);
    for (compare::OutputResult& output : comparison.outputs) {
        if (!unstable.contains(output.name) || output.isMissing) continue;
        output.status = compare::Status::Unstable;
        output.stable = false;
        output.remark = "it varies from run to run";
    }
    return comparison;
}

std::string capturedDevice(const std::filesystem::path& trace) {
    TraceReader reader(trace);
    TraceSummarizer summarizer;
    while (const Call* call = reader.next()) {
        summarizer.consume(*call);
        if (summarizer.summary().devices.empty()) continue;
        const TraceSummary::CapturedDevice& device = summarizer.summary().devices.front();
        return deviceText({.name = device.name, .driver = device.driver, .apiVersion = device.apiVersion});
    }
    return {};
}

std::vector<std::string> gapsOf(std::span<ReplaySource* const> sides) {
    std::vector<std::string> gaps;
    for (ReplaySource* side : sides) {
        const bool matches = std::ranges::any_of(sides, [&](ReplaySource* any) {
            return any->job().trace == side->job().trace && run::Coverage(any->result()).matchesReference();
        });
        for (const std::string& gap : run::gapsOf(side->result(), matches)) {
            if (std::ranges::count(gaps, gap) == 0) gaps.push_back(gap);
        }
    }
    return gaps;
}

std::set<std::string> substitutionsOf(const run::Result& result) {
    std::set<std::string> texts;
    for (const player::Finding& change : result.substitutions) texts.insert(change.what);
    return texts;
}

bool ranAsUniformBuffer(const run::Result& result) {
    return substitutes(result, player::Finding::Kind::PushBytes);
}

std::optional<std::string> unseenDraws(const run::Result& result) {
    const uint64_t seen = result.outputs.empty() ? 0 : result.outputs.back().draws;
    if (seen >= result.counts.draws) return std::nullopt;
    return fmt::format("draws {}-{} come after the last output, so nothing shows what they did", seen,
                       result.counts.draws - 1);
}

}  // namespace pcap::search
