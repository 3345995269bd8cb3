#include "replay/run/output_keeper.hpp"

#include "replay/compare/files.hpp"
#include "replay/compare/png.hpp"
#include "schema/bytes.hpp"

namespace pcap::run {
namespace {

bool isFrame(const player::Output& output) {
    return output.kind == player::Output::Kind::Frame;
}

std::optional<compare::Picture> pictureOf(const player::Output& output, std::span<const std::byte> bytes) {
    if (!output.shape) return std::nullopt;
    const PcapImageShape& shape = *output.shape;
    const compare::Picture picture{{shape.format, shape.aspect, shape.width, shape.height, shape.offset,
                                    shape.rowPitch, isFrame(output)},
                                   bytes};
    return compare::isDecodable(picture) ? std::optional(picture) : std::nullopt;
}

}  // namespace

OutputKeeper::OutputKeeper(const Job& job, bool tracePresents, EventWriter& events, Window* window)
    : job_(job), tracePresents_(tracePresents), events_(events), window_(window) {
    for (const std::filesystem::path& folder : {job.rawFolder, job.exportFolder}) {
        if (!folder.empty()) compare::createFolder(folder);
    }
}

bool OutputKeeper::wants(const player::Output& output) {
    return !job_.frames || job_.frames->contains(output.frameIn(tracePresents_));
}

void OutputKeeper::take(const player::Output& output, std::span<const std::byte> bytes) {
    // A program with no swapchain has its pictures in readbacks.
    if (window_ != nullptr && isFrame(output) == tracePresents_) {
        if (const auto picture = pictureOf(output, bytes)) window_->show(compare::toRgba8(*picture));
    }
    if (isRepeat_) {
        const auto first = firstHashes_.find(output.index);
        if (first != firstHashes_.end() && first->second != output.hash)
            events_.write(event::Unstable{output.index});
        return;
    }
    if (job_.loops > 1) firstHashes_[output.index] = output.hash;
    if (keepsRaw(output)) compare::writeFile(rawPath(job_.rawFolder, output), bytes);
    if (!job_.exportFolder.empty()) exportFiles(output, bytes);
    events_.write(event::Output{output, keepsRaw(output)});
}

void OutputKeeper::takeReference(const player::Output& output, const PcapReference& reference) {
    if (isRepeat_) return;
    const bool hasRaw =
        keepsRaw(output) && reference.pContent != nullptr && reference.contentSize == output.size;
    if (hasRaw) {
        compare::writeFile(rawReferencePath(job_.rawFolder, output),
                           bytesAt(reference.pContent, reference.contentSize));
    }
    events_.write(event::Reference{output.index, reference.hash, hasRaw});
}

bool OutputKeeper::keepsRaw(const player::Output& output) const {
    return !job_.rawFolder.empty() && (!job_.rawOutputs || job_.rawOutputs->contains(output.index));
}

void OutputKeeper::exportFiles(const player::Output& output, std::span<const std::byte> bytes) {
    const std::optional<compare::Picture> picture = pictureOf(output, bytes);
    if (picture) compare::writePng(job_.exportFolder / (output.name() + ".png"), *picture);
    if (!picture || !isFrame(output)) compare::writeFile(job_.exportFolder / (output.name() + ".bin"), bytes);
}

}  // namespace pcap::run
