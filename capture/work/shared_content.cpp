#include "capture/work/shared_content.hpp"

#include "capture/device.hpp"
#include "capture/session.hpp"
#include "capture/work/own_objects.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/api/formats.hpp"
#include "schema/base/arithmetic.hpp"

namespace pcap::capture {
namespace {

using Acquisition = CommandUsage::Acquisition;

// One resource, on its way into a buffer of the layer's.
class ContentCopy {
public:
    ContentCopy(const Device& device, const Sharing::Resource& resource, const Acquisition& acquisition)
        : device_(device), resource_(resource), acquisition_(acquisition) {
        // Programs say UNDEFINED for a dma-buf whose content they then use.
        if (acquisition_.layout == VK_IMAGE_LAYOUT_UNDEFINED ||
            acquisition_.layout == VK_IMAGE_LAYOUT_PREINITIALIZED)
            acquisition_.layout = VK_IMAGE_LAYOUT_GENERAL;
        acquisition_.bytes = acquisition_.bytes.within({0, resource.size});
        size_ = resource.image != VK_NULL_HANDLE ? planRegions() : acquisition_.bytes.size();
        target_.emplace(device, size_, VK_BUFFER_USAGE_TRANSFER_DST_BIT);
    }

    // It gives the resource back as it found it, for the program's own barrier.
    void record(VkCommandBuffer commands, uint32_t family) const {
        constexpr VkImageLayout kCopied = VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL;
        transfer(commands, acquisition_.fromFamily, family, acquisition_.layout, kCopied);
        if (resource_.image != VK_NULL_HANDLE) {
            device_.next.get<args::vkCmdCopyImageToBuffer>()(
                commands, resource_.image, kCopied, target_->handle(), static_cast<uint32_t>(regions_.size()),
                regions_.data());
        } else {
            const VkBufferCopy region{acquisition_.bytes.begin, 0, size_};
            device_.next.get<args::vkCmdCopyBuffer>()(commands, resource_.buffer, target_->handle(), 1,
                                                      &region);
        }
        transfer(commands, family, acquisition_.fromFamily, kCopied, acquisition_.layout);
    }

    void deliver(VkQueue queue) const {
        const ObjectId id = acquisition_.resource;
        const bool isImage = resource_.image != VK_NULL_HANDLE;
        device_.session.record(callOf(args::pcapSharedContent{
            handleFrom<VkQueue>(device_.id(queue)), handleFrom<VkBuffer>(isImage ? 0 : id),
            acquisition_.bytes.begin, handleFrom<VkImage>(isImage ? id : 0), acquisition_.range,
            acquisition_.layout, static_cast<uint32_t>(regions_.size()), regions_.data(), size_,
            target_->read().data()}));
    }

private:
    uint64_t planRegions() {
        const VkImageCreateInfo& info = resource_.imageInfo;
        const FormatInfo* format = findFormat(info.format);
        if (format == nullptr || info.samples != VK_SAMPLE_COUNT_1_BIT) throw Error("it cannot be copied");
        const VkImageSubresourceRange& range = acquisition_.range;
        const Range levels = Range{0, info.mipLevels}.part(range.baseMipLevel, range.levelCount);
        const auto layers = static_cast<uint32_t>(
            Range{0, info.arrayLayers}.part(range.baseArrayLayer, range.layerCount).size());
        uint64_t size = 0;
        for (const VkImageAspectFlags aspect : eachAspectOf(*format)) {
            if ((range.aspectMask & (aspect | VK_IMAGE_ASPECT_COLOR_BIT)) == 0) continue;
            for (auto level = static_cast<uint32_t>(levels.begin); level < levels.end; ++level) {
                VkExtent3D extent = extentAt(info.extent, level);
                extent.width /= format->sampleSpanIn(aspect).width;
                extent.height /= format->sampleSpanIn(aspect).height;
                size = roundUp(size, uint64_t{4} * copyBlockOf(info.format, aspect).value().size);
                regions_.push_back({size, 0, 0, {aspect, level, range.baseArrayLayer, layers}, {}, extent});
                size += copyFootprint(info.format, aspect, extent, layers, 0, 0).value().size;
            }
        }
        return size;
    }

    void transfer(VkCommandBuffer commands, uint32_t from, uint32_t to, VkImageLayout oldLayout,
                  VkImageLayout newLayout) const {
        constexpr VkAccessFlags kWrites = VK_ACCESS_MEMORY_WRITE_BIT;
        constexpr VkAccessFlags kReads = VK_ACCESS_MEMORY_READ_BIT;
        const VkMemoryBarrier toHost{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, kWrites,
                                     VK_ACCESS_HOST_READ_BIT};
        const VkBufferMemoryBarrier buffer{VK_STRUCTURE_TYPE_BUFFER_MEMORY_BARRIER,
                                           nullptr,
                                           kWrites,
                                           kReads,
                                           from,
                                           to,
                                           resource_.buffer,
                                           acquisition_.bytes.begin,
                                           size_};
        const VkImageMemoryBarrier image{VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                         nullptr,
                                         kWrites,
                                         kReads,
                                         oldLayout,
                                         newLayout,
                                         from,
                                         to,
                                         resource_.image,
                                         acquisition_.range};
        const uint32_t images = resource_.image != VK_NULL_HANDLE ? 1 : 0;
        device_.next.get<args::vkCmdPipelineBarrier>()(
            commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
            VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &toHost, 1 - images,
            &buffer, images, &image);
    }

    const Device& device_;
    Sharing::Resource resource_;
    Acquisition acquisition_;
    std::vector<VkBufferImageCopy> regions_;
    uint64_t size_ = 0;
    std::optional<ResultBuffer> target_;
};

struct CopyBatch {
    CopyBatch(const Device& device, uint32_t family) : commands(device, family), fence(device) {}

    std::vector<std::unique_ptr<ContentCopy>> copies;
    OwnCommands commands;
    Fence fence;
};

void planCopies(Device& device, std::span<const Acquisition> acquisitions, CopyBatch& batch) {
    const auto sharing = device.sharing.lock();
    for (const Acquisition& acquisition : acquisitions) {
        Sharing::Resource* resource = findIn(sharing->resources, acquisition.resource);
        if (resource == nullptr) continue;
        resource->isForeign = false;
        // The layer compares such memory before each use, whoever wrote it.
        if (device.tracker.lock()->objects.isHostVisible(acquisition.resource)) continue;
        try {
            batch.copies.push_back(std::make_unique<ContentCopy>(device, *resource, acquisition));
        } catch (const Error& error) {
            device.session.doubt(
                PCAP_DOUBT_INPUTS,
                std::string("what another process left in a resource is missing: ") + error.what());
        }
    }
}

}  // namespace

void noteAcquisitions(const Device& device, const Call& command, CommandUsage& usage) {
    const auto isAcquisition = [](const auto& barrier) {
        const uint32_t from = barrier.srcQueueFamilyIndex;
        return from != barrier.dstQueueFamilyIndex &&
               (from == VK_QUEUE_FAMILY_EXTERNAL || from == VK_QUEUE_FAMILY_FOREIGN_EXT);
    };
    forEachDependency(command, [&](const auto& each) {
        for (const auto& barrier : arrayAt(each.pBufferMemoryBarriers, each.bufferMemoryBarrierCount)) {
            if (!isAcquisition(barrier)) continue;
            usage.acquisitions.push_back({device.id(barrier.buffer), barrier.srcQueueFamilyIndex,
                                          Range{0, UINT64_MAX}.part(barrier.offset, barrier.size)});
        }
        for (const auto& barrier : arrayAt(each.pImageMemoryBarriers, each.imageMemoryBarrierCount)) {
            if (!isAcquisition(barrier)) continue;
            usage.acquisitions.push_back({device.id(barrier.image),
                                          barrier.srcQueueFamilyIndex,
                                          {},
                                          barrier.subresourceRange,
                                          barrier.oldLayout});
        }
    });
}

bool recordSharedContent(Device& device, VkQueue queue, std::span<const VkSemaphore> semaphores,
                         std::span<const Acquisition> acquisitions) {
    const uint32_t family = device.familyOf(queue);
    const auto batch = std::make_shared<CopyBatch>(device, family);
    planCopies(device, acquisitions, *batch);
    if (batch->copies.empty() && semaphores.empty()) return true;

    VkCommandBuffer commands = batch->commands.record([&](VkCommandBuffer into) {
        for (const auto& copy : batch->copies) copy->record(into, family);
    });
    const auto count = static_cast<uint32_t>(semaphores.size());
    const std::vector<VkPipelineStageFlags> stages(count, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
    const VkSubmitInfo info{VK_STRUCTURE_TYPE_SUBMIT_INFO,
                            nullptr,
                            count,
                            semaphores.data(),
                            stages.data(),
                            1,
                            &commands,
                            count,
                            semaphores.data()};
    requireSuccess(device.next.get<args::vkQueueSubmit>()(queue, 1, &info, batch->fence.handle()));
    if (!batch->fence.wait()) {
        device.sharing.lock()->unfinished.push_back(batch);
        return false;
    }
    for (const auto& copy : batch->copies) copy->deliver(queue);
    return true;
}

}  // namespace pcap::capture
