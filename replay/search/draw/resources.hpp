// The images, buffers and render passes of a trace, as far as a draw can write through them.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "schema/api/call.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::search {

struct Image {
    VkImageType type = VK_IMAGE_TYPE_2D;
    VkFormat format = VK_FORMAT_UNDEFINED;
    VkExtent3D extent{};
    uint32_t layers = 1;
    VkSampleCountFlagBits samples = VK_SAMPLE_COUNT_1_BIT;
};

struct ImageView {
    VkImage image{};
    VkImageViewType type{};
    VkFormat format{};
    VkImageSubresourceRange range{};
};

struct BufferRange {
    VkBuffer buffer{};
    uint64_t offset = 0;
    uint64_t size = VK_WHOLE_SIZE;
};

struct Framebuffer {
    std::vector<VkImageView> attachments;  // empty if it is imageless
    uint32_t layers = 1;
};

struct Subpass {
    std::vector<uint32_t> colors;
    uint32_t depthStencil = VK_ATTACHMENT_UNUSED;
    bool keepsStencil = false;  // it is loaded, cleared or stored, so its content means something
    uint32_t viewMask = 0;
};

struct RenderPass {
    Arena arena;
    Call creation;
    std::vector<Subpass> subpasses;
};

// Each look-up gives null for a handle that names no live object.
class Resources final : public CallSink {
public:
    void consume(const Call& call) override;

    const Image* image(VkImage handle) const { return findIn(images_, objectId(handle)); }
    const ImageView* view(VkImageView handle) const { return findIn(views_, objectId(handle)); }
    const uint64_t* bufferSize(VkBuffer handle) const { return findIn(bufferSizes_, objectId(handle)); }
    const BufferRange* bufferView(VkBufferView handle) const {
        return findIn(bufferViews_, objectId(handle));
    }
    const Framebuffer* framebuffer(VkFramebuffer handle) const {
        return findIn(framebuffers_, objectId(handle));
    }
    const RenderPass* renderPass(VkRenderPass handle) const {
        return findIn(renderPasses_, objectId(handle));
    }
    // The buffers whose address the program asked for, with their devices.
    const std::map<ObjectId, VkDevice>& addressed() const { return addressed_; }

    // `image 12 "shadows"`, safe to print
    std::string title(const char* kind, ObjectId id) const;

private:
    template <class T>
    using ById = std::unordered_map<ObjectId, T>;

    void add(const Call& call);
    void addSwapchainPart(const Call& call);
    void remove(ObjectId id);
    template <class Creation>
    void addRenderPass(const Creation& creation);

    ById<Image> images_;
    ById<Image> swapchains_;
    ById<ImageView> views_;
    ById<uint64_t> bufferSizes_;
    ById<BufferRange> bufferViews_;
    ById<Framebuffer> framebuffers_;
    ById<RenderPass> renderPasses_;
    ById<std::string> names_;
    std::map<ObjectId, VkDevice> addressed_;
};

}  // namespace pcap::search
