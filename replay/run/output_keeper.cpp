#include "replay/run/output_keeper.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/compare/files.hpp"
#include "replay/compare/png.hpp"
#include "replay/run/picture_shape.hpp"
#include "schema/base/bytes.hpp"
#include "schema/base/text.hpp"

namespace pcap::run {
namespace {

bool isFrame(const player::Output& output) {
    return output.kind == OutputKind::Frame;
}

std::optional<compare::Picture> pictureOf(const player::Output& output, std::span<const std::byte> bytes) {
    const std::optional<compare::PictureShape> shape = shapeOf(output);
    if (!shape) return std::nullopt;
    const compare::Picture picture{*shape, bytes};
    return compare::isDecodable(picture) ? std::optional(picture) : std::nullopt;
}

}  // namespace

OutputKeeper::OutputKeeper(const Job& job, bool tracePresents, EventWriter& events, OutputLog log,
                           Window* window)
    : job_(job), tracePresents_(tracePresents), events_(events), log_(std::move(log)), window_(window) {
    for (const std::filesystem::path& folder : {job.rawFolder, job.exportFolder}) {
        if (!folder.empty()) compare::createFolder(folder);
    }
}

void OutputKeeper::warnOfStaleFiles() const {
    if (job_.exportFolder.empty()) return;
    size_t count = 0;
    for (const auto& entry : std::filesystem::directory_iterator(job_.exportFolder)) {
        const std::string name = entry.path().filename().string();
        if (std::ranges::any_of(kOutputPrefixes,
                                [&](const char* prefix) { return name.starts_with(prefix); }))
            ++count;
    }
    if (count <= exportedCount_) return;
    events_.write(event::Warning{fmt::format("{} also holds {} files of another replay",
                                             printable(job_.exportFolder.string()), count - exportedCount_)});
}

bool OutputKeeper::wants(const player::Output& output) {
    return !job_.onlyChecksFit && !isPaused_ && output.source >= job_.firstSource &&
           (!job_.frames || job_.frames->contains(output.written.frame(tracePresents_)));
}

void OutputKeeper::take(const player::Output& output, std::span<const std::byte> bytes) {
    // A program with no swapchain has its pictures in readbacks.
    if (window_ != nullptr && isFrame(output) == tracePresents_) {
        if (const auto picture = pictureOf(output, bytes)) window_->show(compare::toRgba8(*picture));
    }
    if (isRepeat_) {
        const OutputLog::Entry first = log_.at(output.index);
        if (first.isTaken && first.output.hash != output.hash)
            log_.change(output.index, [](OutputLog::Entry& entry) { entry.output.stable = false; });
        return;
    }
    if (keepsRaw(output)) compare::writeFile(rawPath(job_.rawFolder, output), bytes);
    if (!job_.exportFolder.empty()) exportFiles(output, bytes);
    log_.change(output.index, [&](OutputLog::Entry& entry) {
        entry.isTaken = true;
        static_cast<player::Output&>(entry.output) = output;
        entry.output.hasRaw = keepsRaw(output);
    });
}

void OutputKeeper::takeReference(const player::Output& output, const PcapReference& reference) {
    if (isRepeat_) return;
    const bool hasRaw =
        keepsRaw(output) && reference.pContent != nullptr && reference.contentSize == output.size;
    if (hasRaw) {
        compare::writeFile(rawReferencePath(job_.rawFolder, output),
                           bytesAt(reference.pContent, reference.contentSize));
    }
    log_.change(output.index, [&](OutputLog::Entry& entry) {
        entry.output.referenceHash = reference.hash;
        entry.output.hasRawReference = hasRaw;
    });
}

bool OutputKeeper::keepsRaw(const player::Output& output) const {
    return !job_.rawFolder.empty() && (!job_.rawOutputs || job_.rawOutputs->contains(output.index));
}

void OutputKeeper::exportFiles(const player::Output& output, std::span<const std::byte> bytes) {
    const std::optional<compare::Picture> picture = pictureOf(output, bytes);
    const auto nextFile = [&](const char* suffix) {
        ++exportedCount_;
        return job_.exportFolder / (output.name() + suffix);
    };
    if (picture) compare::writePng(nextFile(".png"), *picture);
    if (!picture || !isFrame(output)) compare::writeFile(nextFile(".bin"), bytes);
}

}  // namespace pcap::run
