// The contents of buffers, and of all memory that the host has mapped.

#include "schema/base/large_range_set.hpp"
#include "schema/snapshot/restore/restore.hpp"

namespace pcap::snapshot {
namespace {

class BufferRestorer {
public:
    explicit BufferRestorer(Restoration& work) : work_(work), device_(work.device) {}

    void run() {
        // An acceleration structure is built anew.
        for (const auto& [place, content] : device_.structures.contents()) {
            const state::Buffer* buffer = device_.resources.buffer(place.first);
            if (buffer != nullptr && buffer->placement)
                done_[buffer->placement->memory].add(
                    Range{buffer->placement->offset, UINT64_MAX}.part(place.second, content.size));
        }
        for (const ObjectId id : sortedIds(device_.resources.buffers()))
            addBuffer(*device_.resources.buffer(id));
        flush();
        std::set<ObjectId> withLinearImages;
        for (const auto& [id, image] : device_.resources.images()) {
            for (const state::Placement& placement : image.placements) {
                if (image.info.tiling == VK_IMAGE_TILING_LINEAR) withLinearImages.insert(placement.memory);
            }
        }
        for (auto [memory, ranges] : work_.mapped) {
            ranges.remove(done_[memory].within({0, UINT64_MAX}));
            // A change of layout may have left anything in an image.
            for (const Range range : ranges)
                writeMapped(handleFrom<VkDeviceMemory>(memory), range, withLinearImages.contains(memory));
        }
    }

private:
    void addBuffer(const state::Buffer& buffer) {
        if (const SparseBinds::OfResource* sparse = findIn(device_.sparse.resources(), buffer.id)) {
            for (const auto& [offset, bind] : sparse->ranges)
                addRange(buffer, Range{0, buffer.size}.part(offset, bind.size),
                         {objectId(bind.memory), bind.memoryOffset});
        } else if (buffer.placement) {
            addRange(buffer, {0, buffer.size}, *buffer.placement);
        }
    }

    // Buffers that share bytes have them copied once.
    void addRange(const state::Buffer& buffer, Range range, state::Placement placement) {
        constexpr VkBufferUsageFlags kCopies =
            VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT;
        const DeviceState::Memory* memory = findIn(device_.memories, placement.memory);
        if (memory == nullptr) return;
        const Range bytes = Range{0, memory->size}.part(placement.offset, range.size());
        RangeSet left(bytes);
        left.remove(done_[placement.memory].within(bytes));
        if (const RangeSet* mapped = findIn(work_.mapped, placement.memory)) {
            // The host's ranges leave out only what it has never seen, or what an image has used.
            left.remove(mapped->within(bytes));
        }
        const uint32_t family = device_.familyFor(device_.images.ownerOfBuffer(buffer.id));
        // With no queue, nothing can have written it.
        if (left.empty() || family == kNoFamily) return;
        if ((buffer.usage & kCopies) != kCopies || (memory->flags & VK_MEMORY_PROPERTY_PROTECTED_BIT) != 0)
            return work_.doubt("the snapshot lacks the content of a buffer that cannot be copied");
        for (const Range part : left) {
            done_[placement.memory].add(part);
            for (uint64_t begin = part.begin; begin < part.end; begin += kBatchBytes) {
                const uint64_t size = std::min(kBatchBytes, part.end - begin);
                if (family != family_ || used_ + size > kBatchBytes) flush();
                family_ = family;
                copies_.emplace_back(handleFrom<VkBuffer>(buffer.id),
                                     VkBufferCopy{range.begin + begin - placement.offset, used_, size});
                used_ += size;
            }
        }
    }

    void flush() {
        if (copies_.empty()) return;
        Workbench& reader = work_.onDriver;
        VkBuffer target = reader.staging(used_).buffer;
        reader.run(family_, [&](VkCommandBuffer commands) {
            for (const auto& [buffer, region] : copies_)
                reader.calls(args::vkCmdCopyBuffer{commands, buffer, target, 1, &region});
        });
        Workbench& writer = work_.inTrace;
        const OwnBuffer source = writer.staging(used_);
        writer.write(source.memory, 0, work_.fetch(used_));
        writer.run(family_, [&](VkCommandBuffer commands) {
            for (auto& [buffer, region] : copies_) {
                std::swap(region.srcOffset, region.dstOffset);
                writer.calls(args::vkCmdCopyBuffer{commands, source.buffer, buffer, 1, &region});
            }
        });
        copies_.clear();
        used_ = 0;
    }

    // A replay's mapped memory starts as zeros.
    void writeMapped(VkDeviceMemory memory, Range range, bool withZeros) {
        constexpr uint64_t kPage = 4096;
        static constexpr std::array<std::byte, kPage> kZeros{};
        for (uint64_t begin = range.begin; begin < range.end; begin += kBatchBytes) {
            const std::span<const std::byte> bytes =
                work_.driver.read(device_.handle, memory, {begin, std::min(range.end, begin + kBatchBytes)});
            RangeSet written;
            for (uint64_t page = 0; page < bytes.size(); page += kPage) {
                const Range part = Range{0, bytes.size()}.part(page, kPage);
                if (withZeros || std::memcmp(&bytes[page], kZeros.data(), part.size()) != 0)
                    written.add(part);
            }
            for (const Range part : written)
                work_.inTrace.write(memory, begin + part.begin, bytes.subspan(part.begin, part.size()));
        }
    }

    Restoration& work_;
    const DeviceState& device_;
    std::map<ObjectId, LargeRangeSet> done_;  // by allocation
    std::vector<std::pair<VkBuffer, VkBufferCopy>> copies_;
    uint32_t family_ = kNoFamily;
    uint64_t used_ = 0;
};

}  // namespace

void restoreBuffers(Restoration& work) {
    BufferRestorer(work).run();
}

}  // namespace pcap::snapshot
