// The live buffers, images, views and samplers of a trace, and the memory that they are bound to.
#pragma once

#include <optional>
#include <set>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "schema/api/address_map.hpp"
#include "schema/base/lookup.hpp"
#include "schema/model/object.hpp"

namespace pcap::state {

struct Placement {
    ObjectId memory = 0;
    uint64_t offset = 0;
};

struct Buffer : Object {
    VkDevice device{};
    uint64_t size = 0;
    bool isSparse = false;
    VkBufferUsageFlags2 usage = 0;
    uint64_t address = 0;  // 0 until the program asks for it
    std::optional<Placement> placement;
};

// A snapshot's own buffer has this address in its trace. No device gives one like it, and no data holds it,
// so a replay may put the buffer anywhere.
constexpr uint64_t kOwnAddress = 0x7063'6170'0000'0000;

// A buffer view, or an acceleration structure.
struct BufferRange {
    ObjectId buffer = 0;
    uint64_t offset = 0;
    uint64_t size = VK_WHOLE_SIZE;
    VkFormat format = VK_FORMAT_UNDEFINED;  // of a view
};

struct Image : Object {
    VkImageCreateInfo info{};           // with no pointers
    std::vector<Placement> placements;  // one for each plane if it is disjoint
    // On a swapchain's memory, the first image that the trace has there. They share content and layouts.
    ObjectId presented = 0;

    bool is3d() const { return info.imageType == VK_IMAGE_TYPE_3D; }
    // Of one plane, if the aspect names one.
    VkExtent3D extentOf(uint32_t level, VkImageAspectFlags aspect) const;
};

struct ImageView {
    ObjectId image = 0;
    VkImageViewType type{};
    VkFormat format{};
    VkImageSubresourceRange range{};
};

// Each look-up gives null for an id that names no live object of its kind.
class Resources {
public:
    // Takes the calls that succeeded.
    void consume(const Call& call);
    void setName(ObjectId id, const std::string& name);

    const Buffer* buffer(ObjectId id) const { return findIn(buffers_, id); }
    const Buffer* bufferAt(uint64_t address, uint64_t size = 1) const;
    // Of operand::kAddressSpace, in the buffer that is there, or else in none. Any other range stays as it
    // is.
    BufferRange resolved(BufferRange range) const;
    const BufferRange* bufferRange(ObjectId viewOrStructure) const {
        return findIn(ranges_, viewOrStructure);
    }
    const Image* image(ObjectId id) const { return findIn(images_, id); }
    const ImageView* view(ObjectId id) const { return findIn(views_, id); }
    const VkSamplerCreateInfo* sampler(ObjectId id) const { return findIn(samplers_, id); }  // with no chain
    const VkImageCreateInfo* imagesOfSwapchain(ObjectId id) const;
    // Its own, or else an alias of that; 0 if the trace has neither.
    ObjectId swapchainImage(ObjectId swapchain, uint32_t index) const;

    const std::unordered_map<ObjectId, Buffer>& buffers() const { return buffers_; }
    const std::unordered_map<ObjectId, Image>& images() const { return images_; }
    // The buffers whose address the program has asked for.
    const std::set<ObjectId>& addressed() const { return addressed_; }
    const std::set<ObjectId>& structures() const { return structures_; }
    // The allocations that any sparse resource was ever bound to.
    const std::set<ObjectId>& sparseMemories() const { return sparseMemories_; }
    bool holdsPlanes(ObjectId memory) const { return planeMemories_.contains(memory); }

    // What the latest call destroyed, bound as a buffer, gave an address, or made as an acceleration
    // structure.
    std::span<const ObjectId> changed() const { return changed_; }

private:
    struct Swapchain {
        VkImageCreateInfo info{};
        std::vector<ObjectId> images;     // the first at each index
        std::vector<ObjectId> ownImages;  // those that end with it
    };

    void create(const Call& call);
    void bind(const Call& call);
    void destroy(const Call& call);
    void addStructure(VkAccelerationStructureKHR handle, BufferRange range);
    void addImage(ObjectId id, const VkImageCreateInfo& info);
    void addSwapchainImage(ObjectId id, VkSwapchainKHR swapchain, uint32_t index);
    void bindImage(VkImage image, VkDeviceMemory memory, uint64_t offset);
    void setAddress(ObjectId id, uint64_t address);
    void dropBuffer(ObjectId id);

    std::unordered_map<ObjectId, Buffer> buffers_;
    std::unordered_map<ObjectId, BufferRange> ranges_;
    std::unordered_map<ObjectId, Image> images_;
    std::unordered_map<ObjectId, ImageView> views_;
    std::unordered_map<ObjectId, VkSamplerCreateInfo> samplers_;
    std::unordered_map<ObjectId, Swapchain> swapchains_;
    AddressMap addresses_;
    std::set<ObjectId> addressed_;
    std::set<ObjectId> structures_;
    std::set<ObjectId> sparseMemories_;
    std::unordered_set<ObjectId> planeMemories_;
    std::vector<ObjectId> changed_;
};

}  // namespace pcap::state
