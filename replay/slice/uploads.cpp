#include "replay/slice/uploads.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <unordered_set>

#include "replay/state/objects.hpp"
#include "replay/state/recordings.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/api/descriptor_places.hpp"
#include "schema/api/enum_names.hpp"
#include "schema/api/formats.hpp"
#include "schema/base/fingerprint.hpp"
#include "schema/file/container.hpp"

namespace pcap::slice {
namespace {

using TargetKind = UploadTarget::Kind;

// Gives each call to a function, with its number.
class NumberedCalls final : public CallSink {
public:
    explicit NumberedCalls(std::function<void(const Call&, uint64_t)> take) : take_(std::move(take)) {}
    void consume(const Call& call) override { take_(call, number_++); }

private:
    std::function<void(const Call&, uint64_t)> take_;
    uint64_t number_ = 0;
};

class UploadFinder {
public:
    void consume(const Call& call, uint64_t number) {
        if (!call.returned || call.result() < 0) return;
        const bool isCommand = call.info().level == CommandLevel::CommandBuffer;
        if (!isCommand || kindOf(call) == CommandKind::Transfer || kindOf(call) == CommandKind::Execute)
            recordings_.consume(call, number);
        if (isCommand) return;
        objects_.consume(call);
        for (const ObjectId id : objects_.resources().changed()) noteBuffer(id);
        if (const auto* write = call.as<args::pcapWriteMemory>()) {
            const Range place = Range{0, UINT64_MAX}.part(write->offset, write->size);
            settle(objectId(write->memory), place, std::nullopt);
            if (!place.empty())
                unclaimed_[objectId(write->memory)][place.begin] = {
                    number, 0, {0, place.size()}, ownerOf(objectId(write->memory), place)};
        } else if (const auto* copy = call.as<args::vkCopyMemoryToImage>()) {
            const VkCopyMemoryToImageInfo& info = *copy->pCopyMemoryToImageInfo;
            for (uint32_t region = 0; const auto bytes : dataOf(call)) {
                found_.all.push_back(
                    {number,
                     region,
                     {0, bytes.size()},
                     imageTarget(info.dstImage, info.pRegions[region].imageSubresource.mipLevel)});
                ++region;
            }
        } else if (const auto* shared = call.as<args::pcapSharedContent>()) {
            found_.all.push_back({number,
                                  0,
                                  {0, shared->size},
                                  shared->image != VK_NULL_HANDLE ? imageTarget(shared->image, 0)
                                                                  : bufferTarget(objectId(shared->buffer))});
        }
        for (VkCommandBuffer handle : submittedCommandBuffers(call)) {
            if (const auto recording = recordings_.of(objectId(handle)))
                recording->run([this](const auto&, const auto& command) { followTransfer(command.call); },
                               [](const auto&) {});
        }
    }

    Uploads finish() && {
        for (const auto& [memory, parts] : unclaimed_) {
            for (const auto& [offset, part] : parts) found_.all.push_back(part);
        }
        std::ranges::sort(found_.all, {}, [](const Upload& each) {
            return std::tuple(each.call, each.region, each.bytes.begin);
        });
        return std::move(found_);
    }

private:
    void noteBuffer(ObjectId id) {
        const state::Buffer* buffer = objects_.resources().buffer(id);
        if (buffer == nullptr || !buffer->placement) return;
        buffersIn_[buffer->placement->memory][buffer->placement->offset] = id;
        if ((buffer->usage & (kDescriptorMemoryUsages | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT)) != 0)
            found_.steering.insert(id);
    }

    UploadTarget ownerOf(ObjectId memory, Range place) {
        const std::map<uint64_t, ObjectId>& buffers = buffersIn_[memory];
        if (const auto after = buffers.upper_bound(place.begin); after != buffers.begin()) {
            const auto [offset, id] = *std::prev(after);
            const state::Buffer* buffer = objects_.resources().buffer(id);
            if (buffer != nullptr && place.end - offset <= buffer->size) return bufferTarget(id);
        }
        found_.titles.try_emplace(memory, fmt::format("memory {}", memory));
        return {TargetKind::Memory, memory};
    }

    UploadTarget bufferTarget(ObjectId id) {
        const state::Buffer* buffer = objects_.resources().buffer(id);
        found_.titles[id] = buffer != nullptr ? buffer->title() : fmt::format("buffer {}", id);
        return {TargetKind::Buffer, id};
    }

    UploadTarget imageTarget(VkImage handle, uint32_t level) {
        const state::Image* image = objects_.resources().image(objectId(handle));
        found_.titles[objectId(handle)] =
            image == nullptr
                ? fmt::format("image {}", objectId(handle))
                : fmt::format("{}, {}x{} {}", image->title(), image->info.extent.width,
                              image->info.extent.height, enumText("VkFormat", image->info.format));
        return {TargetKind::Image, objectId(handle), level};
    }

    void followTransfer(const Call& command) {
        const state::Resources& resources = objects_.resources();
        const auto claim = [&](VkBuffer source, uint64_t offset, uint64_t size, UploadTarget target) {
            const state::BufferRange range = resources.resolved({objectId(source), offset, size});
            const state::Buffer* buffer = resources.buffer(range.buffer);
            if (buffer == nullptr || !buffer->placement) return;
            settle(buffer->placement->memory,
                   Range{0, UINT64_MAX}
                       .part(buffer->placement->offset, buffer->size)
                       .part(range.offset, range.size),
                   target);
        };
        forEachAccess(
            command,
            Overloaded{[&](const operand::BufferCopy& copy) {
                           claim(copy.srcBuffer, copy.srcOffset, copy.size,
                                 bufferTarget(
                                     resources.resolved({objectId(copy.dstBuffer), copy.dstOffset}).buffer));
                       },
                       [&](const operand::TexelCopy& copy) {
                           const state::Image* image = resources.image(objectId(copy.image));
                           if (copy.writesBuffer || image == nullptr) return;
                           const VkBufferImageCopy& region = copy.region;
                           const VkImageSubresourceLayers& part = region.imageSubresource;
                           const auto footprint = copyFootprint(
                               image->info.format, part.aspectMask, region.imageExtent,
                               std::min(part.layerCount, image->info.arrayLayers - part.baseArrayLayer),
                               region.bufferRowLength, region.bufferImageHeight);
                           if (footprint)
                               claim(copy.buffer, region.bufferOffset, footprint->size,
                                     imageTarget(copy.image, part.mipLevel));
                       },
                       [](const auto& /*whatMovesNoUpload*/) {}});
    }

    // The uploads that lie there have found their target; with none, they keep the one that they have.
    void settle(ObjectId memory, Range place, std::optional<UploadTarget> target) {
        std::map<uint64_t, Upload>& parts = unclaimed_[memory];
        auto next = parts.upper_bound(place.begin);
        if (next != parts.begin()) --next;
        while (next != parts.end() && next->first < place.end) {
            const auto [first, whole] = *next;
            const Range overlap = place.within({first, first + whole.bytes.size()});
            if (overlap.empty()) {
                ++next;
                continue;
            }
            const auto partOf = [whole = whole](uint64_t offset, uint64_t size) {
                return Upload{whole.call, 0, whole.bytes.part(offset, size), whole.target};
            };
            next = parts.erase(next);
            Upload& taken = found_.all.emplace_back(partOf(overlap.begin - first, overlap.size()));
            taken.target = target.value_or(taken.target);
            if (overlap.begin > first) parts[first] = partOf(0, overlap.begin - first);
            if (const Upload rest = partOf(overlap.end - first, UINT64_MAX); !rest.bytes.empty())
                parts[overlap.end] = rest;
        }
    }

    Uploads found_;
    state::Objects objects_{{.pipelines = false}};
    state::Recordings recordings_{{.calls = true}};
    std::map<ObjectId, std::map<uint64_t, Upload>> unclaimed_;    // by memory and offset
    std::map<ObjectId, std::map<uint64_t, ObjectId>> buffersIn_;  // likewise
};

}  // namespace

std::vector<std::span<const std::byte>> dataOf(const Call& call) {
    const auto bytes = [](const auto& owner) {
        return arrayAt(static_cast<const std::byte*>(owner.pData), owner.size);
    };
    if (const auto* write = call.as<args::pcapWriteMemory>()) return {bytes(*write)};
    if (const auto* shared = call.as<args::pcapSharedContent>()) return {bytes(*shared)};
    std::vector<std::span<const std::byte>> regions;
    if (const auto* copy = call.as<args::vkCopyMemoryToImage>()) {
        for (const VkMemoryToImageCopy& region :
             arrayAt(copy->pCopyMemoryToImageInfo->pRegions, copy->pCopyMemoryToImageInfo->regionCount)) {
            const auto* data = static_cast<const PcapHostData*>(region.pHostPointer);
            regions.push_back(bytes(data != nullptr ? *data : PcapHostData{}));
        }
    }
    return regions;
}

Uploads findUploads(const Source& source) {
    constexpr uint64_t kLargestPiece = uint64_t{256} << 10;
    UploadFinder finder;
    NumberedCalls finding([&](const Call& call, uint64_t number) { finder.consume(call, number); });
    source(finding);
    Uploads found = std::move(finder).finish();

    const std::vector<Upload> whole = std::exchange(found.all, {});
    std::unordered_set<uint64_t> seen;
    auto next = whole.begin();
    NumberedCalls weighing([&](const Call& call, uint64_t number) {
        if (next == whole.end() || next->call != number) return;
        const std::vector data = dataOf(call);
        for (; next != whole.end() && next->call == number; ++next) {
            for (uint64_t offset = 0; offset < next->bytes.size(); offset += kLargestPiece) {
                Upload& piece = found.all.emplace_back(*next);
                piece.bytes = next->bytes.part(offset, kLargestPiece);
                const std::span bytes = data[piece.region].subspan(piece.bytes.begin, piece.bytes.size());
                piece.size = seen.insert(fingerprint(bytes)).second ? estimatedSize(bytes) : 0;
            }
        }
    });
    source(weighing);
    return found;
}

}  // namespace pcap::slice
