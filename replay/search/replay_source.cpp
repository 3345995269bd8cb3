#include "replay/search/replay_source.hpp"

#include <fmt/core.h>

#include "replay/compare/files.hpp"
#include "replay/search/markdown.hpp"
#include "schema/trace_reader.hpp"
#include "schema/trace_summary.hpp"

namespace pcap::search {
namespace {

std::optional<compare::PictureShape> shapeOf(const player::Output& output) {
    if (!output.shape) return {};
    const PcapImageShape& shape = *output.shape;
    return compare::PictureShape{shape.format,
                                 shape.aspect,
                                 shape.width,
                                 shape.height,
                                 shape.offset,
                                 shape.rowPitch,
                                 output.kind == player::Output::Kind::Frame};
}

compare::Listing listingOf(const run::Result& result) {
    compare::Listing listing{
        .warnings = result.warnings, .failure = result.failure, .isDoubted = result.isDoubted};
    if (result.device) listing.device = deviceText(*result.device);
    for (const run::ReplayedOutput& output : result.outputs) {
        listing.outputs.push_back({output.name(), output.size, output.hash, shapeOf(output), output.draws});
    }
    for (const player::Finding& change : result.substitutions) {
        listing.warnings.push_back("substituted on " + result.device->name + ": " + change.what);
    }
    for (const run::ValidationMessage& message : result.validation) {
        listing.warnings.push_back("validation: " + message.text);
    }
    return listing;
}

std::string capturedDevice(const std::filesystem::path& trace) {
    TraceReader reader(trace);
    TraceSummarizer summarizer;
    while (const Call* call = reader.next()) {
        summarizer.consume(*call);
        if (summarizer.summary().devices.empty()) continue;
        const TraceSummary::Device& device = summarizer.summary().devices.front();
        return deviceText({.name = device.name, .driver = device.driver, .apiVersion = device.apiVersion});
    }
    return {};
}

}  // namespace

const run::Result& ReplaySource::result() {
    if (!first_) first_ = run::tryReplay(job_);
    return *first_;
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
    return compare::Content{compare::readFile(file), shapeOf(fetched_.outputs.at(place))};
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

}  // namespace pcap::search
