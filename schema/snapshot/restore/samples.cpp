// Multisampled images. A shader reads one sample of each texel into a buffer, and in the trace a draw puts it
// back.

#include "schema/api/formats.hpp"
#include "schema/base/arithmetic.hpp"
#include "schema/snapshot/restore/own_pipelines.hpp"
#include "schema/snapshot/restore/restore.hpp"
#include "shaders/read_float.comp.h"
#include "shaders/read_int.comp.h"
#include "shaders/read_uint.comp.h"
#include "shaders/write_depth.frag.h"
#include "shaders/write_float.frag.h"
#include "shaders/write_int.frag.h"
#include "shaders/write_stencil.frag.h"
#include "shaders/write_uint.frag.h"

namespace pcap::snapshot {
namespace {

// As in shaders/samples.glsl.
struct SampleHeader {
    uint32_t width;
    uint32_t height;
    uint32_t wordsInTexel;
    uint32_t sample;
};

struct SampleShaders {
    std::span<const uint32_t> read;
    std::span<const uint32_t> write;
    VkSampleCountFlags sampleCounts;  // that the device can read
};

SampleShaders shadersFor(const FormatInfo& format, VkImageAspectFlags aspect,
                         const VkPhysicalDeviceLimits& limits) {
    if (aspect == VK_IMAGE_ASPECT_DEPTH_BIT)
        return {read_float_comp, write_depth_frag, limits.sampledImageDepthSampleCounts};
    if (aspect == VK_IMAGE_ASPECT_STENCIL_BIT)
        return {read_uint_comp, write_stencil_frag, limits.sampledImageStencilSampleCounts};
    if (format.components[0].numeric == NumericFormat::UINT)
        return {read_uint_comp, write_uint_frag, limits.sampledImageIntegerSampleCounts};
    if (format.components[0].numeric == NumericFormat::SINT)
        return {read_int_comp, write_int_frag, limits.sampledImageIntegerSampleCounts};
    return {read_float_comp, write_float_frag, limits.sampledImageColorSampleCounts};
}

// The way through floats and back is exact only if no curve is applied.
VkFormat withoutCurve(const FormatInfo& format) {
    constexpr int kFromUnormToSrgb = VK_FORMAT_R8_SRGB - VK_FORMAT_R8_UNORM;
    return format.components[0].numeric == NumericFormat::SRGB
               ? static_cast<VkFormat>(format.format - kFromUnormToSrgb)
               : format.format;
}

// An image with one layer, which shaders use in the place of the program's. So that needs no usage but for
// copies.
class SampleBench {
public:
    SampleBench(Workbench& bench, const state::Image& image, VkImageUsageFlags usage, uint64_t stagingSize)
        : calls(bench.newBuilder()),
          staging(bench.staging(stagingSize)),
          size(stagingSize),
          device(bench.memory.device),
          format(withoutCurve(*findFormat(image.info.format))),
          aspects(aspectsOf(*findFormat(format))) {
        own = OwnMemory{calls, bench.memory.driver, device, bench.memory.properties}.image(
            {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
             .imageType = VK_IMAGE_TYPE_2D,
             .format = format,
             .extent = image.info.extent,
             .mipLevels = 1,
             .arrayLayers = 1,
             .samples = image.info.samples,
             .usage = usage});
    }

    VkImageView view(VkImageAspectFlags aspect) {
        return calls.create<VkImageView, args::vkCreateImageView, args::vkDestroyImageView>(
            device, VkImageViewCreateInfo{VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
                                          nullptr,
                                          0,
                                          own,
                                          VK_IMAGE_VIEW_TYPE_2D,
                                          format,
                                          {},
                                          {aspect, 0, 1, 0, 1}});
    }

    // Of the staging buffer, and of the view unless that is null.
    std::pair<VkPipelineLayout, VkDescriptorSet> bindings(VkShaderStageFlags stage, VkImageView sampled) {
        const uint32_t count = sampled != VK_NULL_HANDLE ? 2 : 1;
        const std::array<VkDescriptorSetLayoutBinding, 2> slots{
            {{0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, stage},
             {1, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, 1, stage}}};
        const std::array<VkDescriptorPoolSize, 2> sizes{
            {{slots[0].descriptorType, 1}, {slots[1].descriptorType, 1}}};
        VkDescriptorSetLayout layout = calls.create<VkDescriptorSetLayout, args::vkCreateDescriptorSetLayout,
                                                    args::vkDestroyDescriptorSetLayout>(
            device, VkDescriptorSetLayoutCreateInfo{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO,
                                                    nullptr, 0, count, slots.data()});
        VkDescriptorPool pool =
            calls.create<VkDescriptorPool, args::vkCreateDescriptorPool, args::vkDestroyDescriptorPool>(
                device, VkDescriptorPoolCreateInfo{VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr, 0,
                                                   1, count, sizes.data()});
        const VkDescriptorSetAllocateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr, pool,
                                               1, &layout};
        auto set = calls.newHandle<VkDescriptorSet>();
        calls(args::vkAllocateDescriptorSets{device, &info, &set});
        const VkDescriptorBufferInfo buffer{staging.buffer, 0, size};
        const VkDescriptorImageInfo image{VK_NULL_HANDLE, sampled, VK_IMAGE_LAYOUT_GENERAL};
        const std::array<VkWriteDescriptorSet, 2> writes{
            {{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set, 0, 0, 1, slots[0].descriptorType, nullptr,
              &buffer},
             {VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set, 1, 0, 1, slots[1].descriptorType,
              &image}}};
        calls(args::vkUpdateDescriptorSets{device, count, writes.data()});
        return {createLayout(calls, device, layout), set};
    }

    CallBuilder calls;
    OwnBuffer staging;
    uint64_t size;
    VkDevice device;
    VkFormat format;
    VkImageAspectFlags aspects;
    VkImage own = VK_NULL_HANDLE;
};

class SampleRestorer {
public:
    SampleRestorer(Restoration& work, const state::Image& image, const ImagePart& part, uint32_t family,
                   SampleHeader header, uint64_t size)
        : work_(work),
          image_(image),
          part_(part),
          family_(family),
          header_(header),
          size_(size),
          isColor_(part.range.aspectMask == VK_IMAGE_ASPECT_COLOR_BIT),
          reader_(work.onDriver, image,
                  VK_IMAGE_USAGE_TRANSFER_DST_BIT | VK_IMAGE_USAGE_SAMPLED_BIT | attachmentUsage(), size),
          writer_(work.inTrace, image,
                  VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT | attachmentUsage(),
                  size),
          pass_(writer_.calls, writer_.device, {header.width, header.height}, writer_.view(writer_.aspects),
                writer_.format, image.info.samples) {}

    void run() {
        const FormatInfo& format = *findFormat(image_.info.format);
        std::vector<Aspect> aspects;
        for (const VkImageAspectFlags aspect : eachAspectOf(format)) {
            if ((aspect & part_.range.aspectMask) == 0) continue;
            const SampleShaders shaders = shadersFor(format, aspect, work_.device.limits);
            Aspect& each = aspects.emplace_back(
                Aspect{aspect, reader_.bindings(VK_SHADER_STAGE_COMPUTE_BIT, reader_.view(aspect)),
                       writer_.bindings(VK_SHADER_STAGE_FRAGMENT_BIT, VK_NULL_HANDLE)});
            each.readPipeline =
                createComputePipeline(reader_.calls, reader_.device, each.readBindings.first, shaders.read);
            each.writePipeline = pass_.pipeline(each.writeBindings.first, shaders.write, aspect);
        }
        for (uint32_t layer = 0; layer < part_.range.layerCount; ++layer) {
            VkImageSubresourceRange range = part_.range;
            range.baseArrayLayer += layer;
            range.layerCount = 1;
            beginLayer(range);
            for (const Aspect& aspect : aspects) {
                for (header_.sample = 0; header_.sample < image_.info.samples; ++header_.sample)
                    moveSample(aspect);
            }
            endLayer(range);
        }
        reader_.calls.destroyAll();
        writer_.calls.destroyAll();
    }

private:
    static constexpr VkImageLayout kGeneral = VK_IMAGE_LAYOUT_GENERAL;

    struct Aspect {
        VkImageAspectFlags bit;
        std::pair<VkPipelineLayout, VkDescriptorSet> readBindings;
        std::pair<VkPipelineLayout, VkDescriptorSet> writeBindings;
        VkPipeline readPipeline = VK_NULL_HANDLE;
        VkPipeline writePipeline = VK_NULL_HANDLE;
    };

    VkImageUsageFlags attachmentUsage() const {
        return isColor_ ? VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT : VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT;
    }

    void beginLayer(const VkImageSubresourceRange& range) {
        const VkImageSubresourceRange whole{reader_.aspects, 0, 1, 0, 1};
        auto image = handleFrom<VkImage>(image_.id);
        Workbench& reader = work_.onDriver;
        reader.run(family_, [&](VkCommandBuffer commands) {
            constexpr VkImageLayout kSource = VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL;
            const VkImageCopy region{{range.aspectMask, 0, range.baseArrayLayer, 1},
                                     {},
                                     {range.aspectMask, 0, 0, 1},
                                     {},
                                     image_.info.extent};
            reader.changeLayout(commands, reader_.own, whole, VK_IMAGE_LAYOUT_UNDEFINED, kGeneral);
            reader.changeLayout(commands, image, range, part_.layout, kSource);
            reader.calls(args::vkCmdCopyImage{commands, image, kSource, reader_.own, kGeneral, 1, &region});
            reader.changeLayout(commands, image, range, kSource, part_.layout);
        });
        Workbench& writer = work_.inTrace;
        writer.run(family_, [&](VkCommandBuffer commands) {
            const VkClearColorValue black{};
            const VkClearDepthStencilValue zero{};
            writer.changeLayout(commands, writer_.own, whole, VK_IMAGE_LAYOUT_UNDEFINED, kGeneral);
            if (isColor_)
                writer.calls(args::vkCmdClearColorImage{commands, writer_.own, kGeneral, &black, 1, &whole});
            if (!isColor_)
                writer.calls(
                    args::vkCmdClearDepthStencilImage{commands, writer_.own, kGeneral, &zero, 1, &whole});
        });
    }

    void moveSample(const Aspect& aspect) {
        constexpr uint32_t kGroupSide = 8;
        Workbench& reader = work_.onDriver;
        reader.run(family_, [&](VkCommandBuffer commands) {
            reader.calls(
                args::vkCmdUpdateBuffer{commands, reader_.staging.buffer, 0, sizeof header_, &header_});
            reader.calls.barrier(commands);
            reader.calls(
                args::vkCmdBindPipeline{commands, VK_PIPELINE_BIND_POINT_COMPUTE, aspect.readPipeline});
            reader.calls(args::vkCmdBindDescriptorSets{commands, VK_PIPELINE_BIND_POINT_COMPUTE,
                                                       aspect.readBindings.first, 0, 1,
                                                       &aspect.readBindings.second});
            reader.calls(args::vkCmdDispatch{commands,
                                             static_cast<uint32_t>(divideUp(header_.width, kGroupSide)),
                                             static_cast<uint32_t>(divideUp(header_.height, kGroupSide)), 1});
        });
        Workbench& writer = work_.inTrace;
        writer.write(writer_.staging.memory, 0, work_.fetch(size_));
        writer.run(family_, [&](VkCommandBuffer commands) {
            pass_.begin(commands, aspect.writePipeline);
            writer.calls(args::vkCmdBindDescriptorSets{commands, VK_PIPELINE_BIND_POINT_GRAPHICS,
                                                       aspect.writeBindings.first, 0, 1,
                                                       &aspect.writeBindings.second});
            // A shader cannot write stencil, but it can decide whether one bit is set.
            for (uint32_t bit = 0; bit < (aspect.bit == VK_IMAGE_ASPECT_STENCIL_BIT ? 8 : 1); ++bit) {
                writer.calls(
                    args::vkCmdSetStencilWriteMask{commands, VK_STENCIL_FACE_FRONT_AND_BACK, 1U << bit});
                writer.calls(args::vkCmdDraw{commands, 3, 1, 0, bit});
            }
            writer.calls(args::vkCmdEndRenderPass{commands});
        });
    }

    void endLayer(const VkImageSubresourceRange& range) {
        auto image = handleFrom<VkImage>(image_.id);
        Workbench& writer = work_.inTrace;
        writer.run(family_, [&](VkCommandBuffer commands) {
            constexpr VkImageLayout kTarget = VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL;
            const VkImageCopy region{{range.aspectMask, 0, 0, 1},
                                     {},
                                     {range.aspectMask, 0, range.baseArrayLayer, 1},
                                     {},
                                     image_.info.extent};
            writer.changeLayout(commands, image, range, VK_IMAGE_LAYOUT_UNDEFINED, kTarget);
            writer.calls(args::vkCmdCopyImage{commands, writer_.own, kGeneral, image, kTarget, 1, &region});
            writer.changeLayout(commands, image, range, kTarget, part_.layout);
        });
    }

    Restoration& work_;
    const state::Image& image_;
    const ImagePart& part_;
    uint32_t family_;
    SampleHeader header_;
    uint64_t size_;
    bool isColor_;
    SampleBench reader_;
    SampleBench writer_;
    CoverPass pass_;
};

}  // namespace

bool restoreSamples(Restoration& work, const state::Image& image, const ImagePart& part) {
    const DeviceState& device = work.device;
    const FormatInfo& format = *findFormat(image.info.format);
    const uint32_t family = device.familyFor(part.family, VK_QUEUE_GRAPHICS_BIT);
    const SampleHeader header{
        image.info.extent.width, image.info.extent.height,
        part.range.aspectMask == VK_IMAGE_ASPECT_COLOR_BIT ? format.componentCount : 1U};
    const uint64_t size =
        sizeof header + sizeof(uint32_t) * header.width * header.height * header.wordsInTexel;
    const auto canSample = [&](VkImageAspectFlags aspect) {
        return (shadersFor(format, aspect, device.limits).sampleCounts & image.info.samples) != 0;
    };
    if (family == kNoFamily || (device.families[family].queueFlags & VK_QUEUE_COMPUTE_BIT) == 0 ||
        size > device.limits.maxStorageBufferRange || !std::ranges::all_of(eachAspectOf(format), canSample))
        return false;
    SampleRestorer(work, image, part, family, header, size).run();
    return true;
}

}  // namespace pcap::snapshot
