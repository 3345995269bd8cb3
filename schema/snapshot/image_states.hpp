#pragma once

#include <optional>
#include <unordered_map>
#include <vector>

#include "schema/api/call.hpp"
#include "schema/base/range_set.hpp"
#include "schema/model/render_passes.hpp"
#include "schema/model/resources.hpp"

namespace pcap::snapshot {

constexpr uint32_t kNoFamily = VK_QUEUE_FAMILY_IGNORED;

// Some layers of one level, which have one layout and one owner.
struct ImagePart {
    VkImageSubresourceRange range;
    VkImageLayout layout;
    uint32_t family;  // kNoFamily if only the host has used it
};

// A release to another queue family, which has not acquired it yet.
struct Release {
    VkBuffer buffer = VK_NULL_HANDLE;
    Range bytes;
    VkImage image = VK_NULL_HANDLE;
    VkImageSubresourceRange range{};
    VkImageLayout oldLayout{};
    VkImageLayout newLayout{};
    uint32_t from = 0;
    uint32_t to = 0;
};

// The layouts of images, and the queue families that own them and buffers, after the work that has run.
class ImageStates {
public:
    ImageStates(const state::Resources& resources, const state::RenderPasses& passes)
        : resources_(resources), passes_(passes) {}

    // After the resources have it.
    void consume(const Call& call);
    void execute(const Call& command, uint32_t family);

    // Without the parts whose layout no barrier can give, since they have no content.
    std::vector<ImagePart> partsOf(const state::Image& image) const;
    // A later change of layout has a higher number.
    uint64_t lastChangeOf(const state::Image& image) const;
    uint32_t ownerOfBuffer(ObjectId buffer) const { return valueIn(bufferOwners_, buffer, kNoFamily); }
    std::vector<Release> releases() const;

private:
    struct Subresource {
        VkImageLayout layout = VK_IMAGE_LAYOUT_UNDEFINED;
        uint32_t family = kNoFamily;
        bool operator==(const Subresource&) const = default;
    };

    struct OfImage {
        std::vector<Subresource> subresources;  // by aspect, level and layer
        uint64_t lastChange = 0;
    };

    void set(ObjectId id, const VkImageSubresourceRange& range, Subresource value);
    // Returns whether it is a release, which has no effect until it is acquired.
    bool followTransfer(const Release& barrier, uint32_t family);
    void endPass(const VkRenderPassBeginInfo& begin, uint32_t family);

    const state::Resources& resources_;
    const state::RenderPasses& passes_;
    std::unordered_map<ObjectId, OfImage> images_;
    std::unordered_map<ObjectId, uint32_t> bufferOwners_;
    std::unordered_map<ObjectId, std::vector<Release>> releases_;
    uint64_t changes_ = 0;
};

}  // namespace pcap::snapshot
