// Memory. Each resource gets its own, so that the program runs where sizes and alignments differ; only those
// that overlap share some. The trace's writes and readbacks go to the pieces that they touch.
#include <fmt/format.h>

#include <algorithm>

#include "replay/export/piece_content.hpp"
#include "replay/export/topic.hpp"
#include "replay/player/outputs.hpp"
#include "schema/api/formats.hpp"
#include "schema/api/swapchain_aliases.hpp"
#include "schema/base/arithmetic.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::exporter {
namespace {

class MemoryTopic final : public Topic {
public:
    using Topic::Topic;

    bool write(const Call& call) override {
        if (const auto* device = call.as<args::pcapDeviceInfo>()) types_ = *device->pMemory;
        if (isSubmit(call.id) || call.id == CommandId::vkSignalSemaphore || call.id == CommandId::vkSetEvent)
            writeContents();
        if (call.id == CommandId::vkDestroyDevice) {
            while (!allocations_.empty()) free(allocations_.begin()->first);
        }
        if (const auto* image = call.as<args::vkCreateImage>()) checkImage(*image);
        if (call.id == CommandId::vkQueueBindSparse) cannotExpress("binds sparse memory");
        if (call.id == CommandId::pcapSharedContent) cannotExpress("takes content from another process");
        if (call.id == CommandId::vkCopyImageToMemory)
            cannotExpress("copies an image to the host with no queue");
        return writeBinds(call) || writeAllocations(call);
    }

private:
    struct Piece {
        const MemoryPiece* plan;
        PieceContent content;
        std::string name;  // empty until a resource is bound
    };

    struct Allocation {
        bool isMapped = false;
        bool isAddressed = false;
        std::vector<Piece> pieces;
        std::map<uint64_t, std::string> aliasedImages;  // the memory of those at each offset
        std::vector<std::string> declared;
    };

    bool writeAllocations(const Call& call) {
        if (const auto* allocation = call.as<args::vkAllocateMemory>()) {
            allocate(objectId(*allocation->pMemory), *allocation->pAllocateInfo);
        } else if (const auto* freed = call.as<args::vkFreeMemory>()) {
            if (freed->memory != VK_NULL_HANDLE) free(objectId(freed->memory));
        } else if (const auto* record = call.as<args::pcapWriteMemory>()) {
            takeWrite(*record);
        } else if (const auto* readback = call.as<args::pcapReadback>()) {
            readBack(*readback);
        } else {
            return false;
        }
        return true;
    }

    bool writeBinds(const Call& call) {
        if (const auto* buffer = call.as<args::vkBindBufferMemory>()) {
            bindPlain("bindBuffer", objectId(buffer->buffer), buffer->memory, buffer->memoryOffset);
        } else if (const auto* buffers = call.as<args::vkBindBufferMemory2>()) {
            for (const VkBindBufferMemoryInfo& each : arrayAt(buffers->pBindInfos, buffers->bindInfoCount))
                bindPlain("bindBuffer", objectId(each.buffer), each.memory, each.memoryOffset);
        } else if (const auto* image = call.as<args::vkBindImageMemory>()) {
            bindImage(objectId(image->image), image->memory, image->memoryOffset);
        } else if (const auto* images = call.as<args::vkBindImageMemory2>()) {
            for (const VkBindImageMemoryInfo& each : arrayAt(images->pBindInfos, images->bindInfoCount))
                bindImage(objectId(each.image), each.memory, each.memoryOffset);
        } else {
            return false;
        }
        return true;
    }

    void checkImage(const args::vkCreateImage& call) {
        const VkImageCreateInfo& info = *call.pCreateInfo;
        if (swapchainOf(info) != VK_NULL_HANDLE) cannotExpress("makes an image for a swapchain's memory");
        if ((info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) != 0)
            cannotExpress("makes an image with disjoint planes");
        if (info.tiling == VK_IMAGE_TILING_DRM_FORMAT_MODIFIER_EXT)
            cannotExpress("makes an image with a DRM modifier");
    }

    Allocation& allocationOf(ObjectId id) {
        Allocation* found = findIn(allocations_, id);
        if (found == nullptr)
            refuseAsInvalid(fmt::format("uses VkDeviceMemory {}, which does not exist", id));
        return *found;
    }

    void allocate(ObjectId id, const VkMemoryAllocateInfo& info) {
        if (info.memoryTypeIndex >= std::min<uint32_t>(types_.memoryTypeCount, VK_MAX_MEMORY_TYPES))
            refuseAsInvalid("asks for a memory type that the captured device did not have");
        const auto* flags =
            findInChain<VkMemoryAllocateFlagsInfo>(info.pNext, VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO);
        Allocation& allocation = allocations_[id] = {
            (types_.memoryTypes[info.memoryTypeIndex].propertyFlags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) !=
                    0 ||
                findInChain<VkBaseInStructure>(
                    info.pNext, VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT) != nullptr,
            flags != nullptr && (flags->flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT) != 0};
        if (const std::vector<MemoryPiece>* plans = findIn(context.survey.pieces, id)) {
            for (const MemoryPiece& plan : *plans)
                allocation.pieces.push_back({&plan, PieceContent(plan.size(), plan.usage)});
        }
    }

    void free(ObjectId id) {
        for (const std::string& name : allocationOf(id).declared) context.source.statement(name + ".free()");
        allocations_.erase(id);
    }

    std::string declare(Allocation& allocation, ObjectId resource, std::vector<Expression> arguments) {
        std::string name = context.source.nameOf(resource) + "_memory";
        context.source.statement(arguments.empty() ? Expression("Memory " + name)
                                                   : callTo("Memory " + name, std::move(arguments)));
        return allocation.declared.emplace_back(std::move(name));
    }

    static std::span<Piece> piecesIn(Allocation& allocation, Range range) {
        const auto first = std::ranges::partition_point(
            allocation.pieces, [&](const Piece& piece) { return piece.plan->range.end <= range.begin; });
        return {first, std::find_if(first, allocation.pieces.end(), [&](const Piece& piece) {
                    return piece.plan->range.begin >= range.end;
                })};
    }

    Piece& pieceAt(VkDeviceMemory memory, uint64_t offset) {
        const std::span found = piecesIn(allocationOf(objectId(memory)), {offset, offset + 1});
        if (found.empty()) refuseAsInvalid("uses memory that no buffer or linear image is bound to");
        return found.front();
    }

    Piece& bindPlain(const char* method, ObjectId resource, VkDeviceMemory memory, uint64_t offset) {
        Allocation& allocation = allocationOf(objectId(memory));
        Piece& piece = pieceAt(memory, offset);
        if (piece.name.empty()) {
            std::string kind = allocation.isMapped ? "Memory::kMapped" : "Memory::kDeviceLocal";
            if (allocation.isAddressed) kind += " | Memory::kAddressed";
            std::vector<Expression> arguments{kind};
            if (piece.plan->resources.size() > 1) arguments.emplace_back(numberLiteral(piece.plan->size()));
            piece.name = declare(allocation, resource, std::move(arguments));
        }
        offset -= piece.plan->origin();
        context.source.statement(fmt::format("{}.{}({}{})", piece.name, method,
                                             context.source.nameOf(resource),
                                             offset == 0 ? "" : ", " + numberLiteral(offset)));
        return piece;
    }

    void bindImage(ObjectId id, VkDeviceMemory memory, uint64_t offset) {
        const state::Image* image = context.objects.resources().image(id);
        if (image == nullptr) refuseAsInvalid(fmt::format("binds VkImage {}, which does not exist", id));
        Allocation& allocation = allocationOf(objectId(memory));
        if (image->info.tiling == VK_IMAGE_TILING_LINEAR) return bindLinear(*image, memory, offset);
        std::string own;
        std::string& name =
            (image->info.flags & VK_IMAGE_CREATE_ALIAS_BIT) != 0 ? allocation.aliasedImages[offset] : own;
        if (name.empty()) name = declare(allocation, id, {});
        context.source.statement(fmt::format("{}.bindImage({})", name, context.source.nameOf(id)));
    }

    void bindLinear(const state::Image& image, VkDeviceMemory memory, uint64_t offset) {
        const Piece& piece = bindPlain("bindImage", image.id, memory, offset);
        if (piece.plan->resources.size() > 1)
            cannotExpress("puts a linear image where another resource lies");
        const VkSubresourceLayout* layout = findIn(context.survey.linearLayouts, image.id);
        if (layout == nullptr) {
            if (allocationOf(objectId(memory)).isMapped)
                cannotExpress("maps a linear image whose layout the trace does not have");
            return;
        }
        const VkImageCreateInfo& info = image.info;
        const FormatInfo* format = findFormat(info.format);
        if (info.mipLevels != 1 || info.arrayLayers != 1 || info.extent.depth != 1 || format == nullptr ||
            aspectsOf(*format) != VK_IMAGE_ASPECT_COLOR_BIT || layout->rowPitch == 0)
            cannotExpress("maps a linear image that is more than one picture of colours");
        context.source.statement(fmt::format("{}.translateRows({}, {}, {}, {})", piece.name,
                                             context.source.nameOf(image.id), numberLiteral(layout->offset),
                                             numberLiteral(layout->rowPitch), info.extent.height));
    }

    void takeWrite(const args::pcapWriteMemory& record) {
        Allocation& allocation = allocationOf(objectId(record.memory));
        if (!allocation.isMapped) refuseAsInvalid("writes memory that the host cannot see");
        const Range whole = Range{0, UINT64_MAX}.part(record.offset, record.size);
        const auto* mask = static_cast<const uint8_t*>(record.pMask);
        const auto isWritten = [&](uint64_t at) {
            return mask == nullptr || (mask[(at - whole.begin) / 8] >> (at - whole.begin) % 8 & 1) != 0;
        };
        for (Piece& piece : piecesIn(allocation, whole)) {
            const Range part = whole.within(piece.plan->range);
            for (uint64_t begin = part.begin, end = begin; begin < part.end; begin = ++end) {
                while (end < part.end && isWritten(end)) ++end;
                piece.content.write(
                    begin - piece.plan->origin(),
                    bytesAt(record.pData, record.size).subspan(begin - whole.begin, end - begin));
            }
        }
    }

    // Only here can work see what the host wrote, and by now all that the bytes can stand for is known.
    void writeContents() {
        for (auto& [id, allocation] : allocations_) {
            for (Piece& piece : allocation.pieces) {
                if (!piece.name.empty())
                    piece.content.flush(piece.name, context.source, context.printer, context.driverValues);
            }
        }
    }

    void readBack(const args::pcapReadback& record) {
        writeContents();
        const Piece& piece = pieceAt(record.memory, record.memoryOffset);
        if (piece.name.empty() || !allocationOf(objectId(record.memory)).isMapped)
            refuseAsInvalid("reads memory that the host cannot see");
        const std::string name = context.nextOutputName(OutputKind::Readback);
        const uint64_t offset = record.memoryOffset - piece.plan->origin();
        const auto read = [&](uint64_t skipped) {
            return fmt::format("{}.read({}, {})", piece.name, numberLiteral(offset + skipped),
                               numberLiteral(record.size - skipped));
        };
        std::vector<Expression> arguments{name, read(0)};
        std::vector<Expression> timestamps;
        for (const PcapByteRange range : arrayAt(record.pTimestamps, record.timestampCount)) {
            if (range.size == 0 || !liesWithin(range.offset, range.size, record.size))
                refuseAsInvalid("has timestamps outside the readback");
            timestamps.emplace_back(
                fmt::format("{{{}, {}}}", numberLiteral(range.offset), numberLiteral(range.size)));
        }
        if (!timestamps.empty()) arguments.push_back(braced(std::move(timestamps)));
        context.source.statement(callTo("saveBytes", std::move(arguments)));

        const PcapImageShape* shape = record.pShape;
        const char* order = shape != nullptr ? pixelOrderOf(shape->format) : nullptr;
        if (order == nullptr || !player::fitsIn(*shape, record.size)) return;
        context.source.include("pictures.hpp");
        context.source.statement(
            callTo("savePicture",
                   {name, read(shape->offset), order, fmt::format("{{{}, {}}}", shape->width, shape->height),
                    numberLiteral(shape->rowPitch)}));
    }

    VkPhysicalDeviceMemoryProperties types_{};
    std::map<ObjectId, Allocation> allocations_;
};

}  // namespace

std::unique_ptr<Topic> makeMemoryTopic(Context& context) {
    return std::make_unique<MemoryTopic>(context);
}

}  // namespace pcap::exporter
