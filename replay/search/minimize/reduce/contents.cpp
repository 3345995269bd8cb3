// Zeros in place of what the program uploaded. They take next to no room, and show nothing of its assets.
#include <algorithm>

#include "replay/search/minimize/reduce/reduce.hpp"
#include "replay/state/objects.hpp"
#include "schema/api/call_walk.hpp"

namespace pcap::reduce {
namespace {

// Work that used a descriptor would be invalid without it.
RangeSet descriptorsIn(std::span<const std::byte> bytes, const state::DescriptorBook& book) {
    RangeSet found;
    for (size_t at = 0; book.count() != 0 && at < bytes.size(); at += sizeof(uint32_t)) {
        if (const auto* descriptor = book.find(bytes.subspan(at), state::kAnyDescriptorType))
            found.add({at, at + descriptor->storedSize});
    }
    return found;
}

// A piece that is all zeros already is not offered as a part to drop.
void zeroPieces(const void* copied, uint64_t size, const state::DescriptorBook& book, Choices& choices) {
    constexpr size_t kPieceSize = 256;
    const std::span<std::byte> bytes = writable(static_cast<const std::byte*>(copied), size);
    const RangeSet descriptors = descriptorsIn(bytes, book);
    for (size_t start = 0; start < bytes.size(); start += kPieceSize) {
        static constexpr std::array<std::byte, kPieceSize> kZeros{};
        const size_t length = std::min(kPieceSize, bytes.size() - start);
        if (std::memcmp(&bytes[start], kZeros.data(), length) != 0 &&
            !descriptors.overlaps({start, start + length}) && choices.dropsNext())
            std::memset(&bytes[start], 0, length);
    }
}

}  // namespace

void dropContents(const Source& source, Choices& choices, CallSink& next) {
    Arena arena;
    state::Objects objects({.pipelines = false, .descriptorMemory = true});
    const state::DescriptorBook& book = objects.descriptorMemory().book();
    forEachCall(source, [&](const Call& call, uint64_t) {
        objects.consume(call);
        if (call.id != CommandId::pcapWriteMemory && call.id != CommandId::vkCmdUpdateBuffer &&
            call.id != CommandId::vkCopyMemoryToImage) {
            return next.consume(call);
        }
        arena.reset();
        const Call copy = copyCall(call, arena);
        if (const auto* write = copy.as<args::pcapWriteMemory>()) {
            zeroPieces(write->pData, write->size, book, choices);
        } else if (const auto* update = copy.as<args::vkCmdUpdateBuffer>()) {
            zeroPieces(update->pData, update->dataSize, book, choices);
        } else {
            const auto& info = *copy.as<args::vkCopyMemoryToImage>()->pCopyMemoryToImageInfo;
            for (const VkMemoryToImageCopy& region : std::span(info.pRegions, info.regionCount)) {
                if (const auto* data = static_cast<const PcapHostData*>(region.pHostPointer))
                    zeroPieces(data->pData, data->size, book, choices);
            }
        }
        next.consume(copy);
    });
}

}  // namespace pcap::reduce
