// Makes the calls of a small trace, with no driver.
#pragma once

#include <functional>
#include <vector>

#include "schema/api/call_walk.hpp"

namespace pcap {

class Script {
public:
    static constexpr uint64_t kBufferSize = 64;

    // Returns the call's number.
    template <class Arguments>
    uint64_t operator()(const Arguments& arguments) {
        calls_.push_back(copyCall(callOf(arguments), arena_));
        return calls_.size() - 1;
    }

    template <class Handle>
    Handle newHandle() {
        return handleFrom<Handle>(++latestId_);
    }

    template <class Handle, class Create, class Info>
    Handle create(const Info& info) {
        auto handle = newHandle<Handle>();
        (*this)(Create{device, &info, nullptr, &handle});
        return handle;
    }

    // With memory of its own.
    VkBuffer buffer() {
        const auto memory = create<VkDeviceMemory, args::vkAllocateMemory>(VkMemoryAllocateInfo{});
        const auto made = create<VkBuffer, args::vkCreateBuffer>(VkBufferCreateInfo{.size = kBufferSize});
        (*this)(args::vkBindBufferMemory{device, made, memory, 0});
        return made;
    }

    VkImage image() {
        return create<VkImage, args::vkCreateImage>(VkImageCreateInfo{.imageType = VK_IMAGE_TYPE_2D,
                                                                      .format = VK_FORMAT_R32_UINT,
                                                                      .extent = {1, 1, 1},
                                                                      .mipLevels = 1,
                                                                      .arrayLayers = 1});
    }

    VkImageView view(VkImage image) {
        return create<VkImageView, args::vkCreateImageView>(
            VkImageViewCreateInfo{.image = image, .subresourceRange = kWholeImage});
    }

    VkDescriptorSetLayout setLayout(const std::vector<VkDescriptorSetLayoutBinding>& bindings,
                                    VkDescriptorSetLayoutCreateFlags flags = 0) {
        return create<VkDescriptorSetLayout, args::vkCreateDescriptorSetLayout>(
            VkDescriptorSetLayoutCreateInfo{.flags = flags,
                                            .bindingCount = static_cast<uint32_t>(bindings.size()),
                                            .pBindings = bindings.data()});
    }

    VkDescriptorSet set(VkDescriptorSetLayout layout) {
        auto made = newHandle<VkDescriptorSet>();
        const VkDescriptorSetAllocateInfo info{
            .descriptorPool = setPool, .descriptorSetCount = 1, .pSetLayouts = &layout};
        (*this)(args::vkAllocateDescriptorSets{device, &info, &made});
        return made;
    }

    uint64_t point(VkDescriptorSet set, uint32_t element, VkImageView view) {
        const VkDescriptorImageInfo image{{}, view, VK_IMAGE_LAYOUT_GENERAL};
        const VkWriteDescriptorSet write{.dstSet = set,
                                         .dstArrayElement = element,
                                         .descriptorCount = 1,
                                         .descriptorType = VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE,
                                         .pImageInfo = &image};
        return (*this)(args::vkUpdateDescriptorSets{device, 1, &write});
    }

    using Recorder = std::function<void(VkCommandBuffer)>;

    VkCommandBuffer record(const Recorder& recorder,
                           VkCommandBufferLevel level = VK_COMMAND_BUFFER_LEVEL_PRIMARY) {
        auto commands = newHandle<VkCommandBuffer>();
        const VkCommandBufferAllocateInfo info{
            .commandPool = commandPool, .level = level, .commandBufferCount = 1};
        (*this)(args::vkAllocateCommandBuffers{device, &info, &commands});
        const VkCommandBufferBeginInfo begin{};
        (*this)(args::vkBeginCommandBuffer{commands, &begin});
        recorder(commands);
        (*this)(args::vkEndCommandBuffer{commands});
        return commands;
    }

    // Records and submits a frame.
    void run(const Recorder& recorder) {
        VkCommandBuffer commands = record(recorder);
        const VkSubmitInfo batch{.commandBufferCount = 1, .pCommandBuffers = &commands};
        (*this)(args::vkQueueSubmit{queue, 1, &batch});
    }

    // With no pipeline bound, it may use all of the set.
    uint64_t dispatch(VkCommandBuffer commands, VkDescriptorSet set) {
        (*this)(args::vkCmdBindDescriptorSets{commands, VK_PIPELINE_BIND_POINT_COMPUTE, {}, 0, 1, &set});
        return (*this)(args::vkCmdDispatch{commands});
    }

    uint64_t clear(VkCommandBuffer commands, VkImage image) {
        return (*this)(
            args::vkCmdClearColorImage{commands, image, VK_IMAGE_LAYOUT_GENERAL, nullptr, 1, &kWholeImage});
    }

    void discard(VkCommandBuffer commands, VkImage image) {
        const VkImageMemoryBarrier barrier{
            .newLayout = VK_IMAGE_LAYOUT_GENERAL, .image = image, .subresourceRange = kWholeImage};
        (*this)(args::vkCmdPipelineBarrier{
            .commandBuffer = commands, .imageMemoryBarrierCount = 1, .pImageMemoryBarriers = &barrier});
    }

    void feed(CallSink& sink) const {
        for (const Call& call : calls_) sink.consume(call);
    }

    std::function<void(CallSink&)> source() const {
        return [this](CallSink& sink) { feed(sink); };
    }

    const std::vector<Call>& calls() const { return calls_; }

    VkDevice device = handleFrom<VkDevice>(1);
    VkQueue queue = handleFrom<VkQueue>(2);
    VkCommandPool commandPool = handleFrom<VkCommandPool>(3);
    VkDescriptorPool setPool = handleFrom<VkDescriptorPool>(4);

private:
    static constexpr VkImageSubresourceRange kWholeImage{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};

    Arena arena_;
    std::vector<Call> calls_;
    ObjectId latestId_ = 4;
};

// Keeps the commands of the calls that it is given.
struct CommandLog final : CallSink {
    void consume(const Call& call) override { commands.push_back(call.id); }

    std::vector<CommandId> commands;
};

}  // namespace pcap
