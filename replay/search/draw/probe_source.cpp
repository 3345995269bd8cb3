#include "replay/search/draw/probe_source.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/search/draw/snapshots.hpp"
#include "schema/base/arithmetic.hpp"
#include "schema/base/fingerprint.hpp"

namespace pcap::search {

std::vector<size_t> placesOfCopies(std::span<const run::ReplayedOutput> outputs, ObjectId firstFreeId) {
    std::vector<size_t> places;
    std::set<ObjectId> buffers;
    for (size_t place = 0; place < outputs.size(); ++place) {
        const run::ReplayedOutput& output = outputs[place];
        if (output.source < firstFreeId) continue;
        if (!buffers.insert(output.source).second) {
            places.push_back(place);
        } else if (output.hash != fingerprint(std::vector(output.size, std::byte{0xff}))) {
            throw Error("some draws still waited for the host where the trace was cut");
        }
    }
    return places;
}

ProbeSource::ProbeSource(ReplaySource& plain, const DrawList& list, const std::vector<uint64_t>& draws,
                         Mode mode)
    : plain_(plain), probes_{list.firstFreeId, 0, list.draws.size(), draws, mode == Mode::Before} {
    uint64_t largest = 0;
    for (const uint64_t draw : draws) {
        const Writes& writes = *list.draws[draw].writes;
        for (const Target& target : writes.targets) snapshots_.push_back({draw, &target});
        probes_.stagingSize += stagingSizeOf(writes);
        largest = std::max(largest, stagingSizeOf(writes));
    }
    if (mode == Mode::Sweep) {
        // Each flush costs a wait for the device. A small sweep still has several, as a large one would.
        constexpr uint64_t kLargestFlush = uint64_t{32} << 20;
        constexpr uint64_t kFewestFlushes = 8;
        probes_.flushSize = std::min(kLargestFlush, probes_.stagingSize / kFewestFlushes + 1);
        probes_.stagingSize = roundUp(probes_.flushSize, sizeof(uint32_t)) + largest;
    }
    run::Job job = plain.job();
    job.frames.reset();
    job.filterArgument = probes_.toArgument();
    replay_.emplace(std::move(job), plain.label());
}

std::optional<compare::Listing> ProbeSource::fetch(std::span<const size_t> places) {
    std::vector<size_t> translated;
    for (const size_t place : places) translated.push_back(places_.at(place));
    return copiesIn(*replay_->fetch(translated));
}

std::optional<compare::Content> ProbeSource::read(size_t place) {
    std::optional<compare::Content> content = replay_->read(places_.at(place));
    if (const std::shared_ptr<const shader::BlockType>& type = snapshots_.at(place).target->type;
        content && type)
        content->numberAt = [type](uint64_t offset) { return numberAt(*type, offset); };
    return content;
}

std::vector<std::string> ProbeSource::disturbedOutputs() {
    std::vector<std::string> names;
    const std::vector<run::ReplayedOutput>& plain = plain_.result().outputs;
    uint64_t index = 0;
    for (const run::ReplayedOutput& output : replay_->result().outputs) {
        if (isCopy(output)) continue;
        const auto original = std::ranges::lower_bound(plain, index, {}, &run::ReplayedOutput::index);
        if (original != plain.end() && original->index == index && original->hash != output.hash &&
            output.kind != OutputKind::Query) {
            names.push_back(original->name());
        }
        ++index;
    }
    return names;
}

std::vector<std::string> ProbeSource::newValidationMessages() {
    std::vector<std::string> texts;
    for (const run::ValidationMessage& message : replay_->result().validation) {
        if (std::ranges::count(plain_.result().validation, message.id, &run::ValidationMessage::id) == 0)
            texts.push_back(message.text);
    }
    return texts;
}

compare::Listing ProbeSource::copiesIn(compare::Listing listing) {
    const std::vector<run::ReplayedOutput>& outputs = replay_->result().outputs;
    try {
        places_ = placesOfCopies(std::span(outputs).first(std::min(outputs.size(), listing.outputs.size())),
                                 probes_.firstFreeId);
    } catch (const Error& error) {
        return {.failure = error};
    }
    if (places_.size() != snapshots_.size()) {
        return {.failure =
                    listing.failure.value_or(Error("it did not give all the copies that were asked for"))};
    }
    std::vector<compare::OutputInfo> copies;
    for (size_t number = 0; number < snapshots_.size(); ++number) {
        compare::OutputInfo& copy = copies.emplace_back(listing.outputs[places_[number]]);
        copy.name = fmt::format("{} of draw {}", snapshots_[number].target->role, snapshots_[number].draw);
        copy.draws = snapshots_[number].draw;
        numbers_[copy.name] = number;
    }
    listing.outputs = std::move(copies);
    return listing;
}

}  // namespace pcap::search
