// Where the content of each buffer and image lies, so that a use of one becomes accesses to spaces.
#pragma once

#include <array>
#include <map>
#include <optional>
#include <set>

#include "replay/slice/accesses/timeline.hpp"
#include "replay/state/objects.hpp"

namespace pcap::slice {

// An image's layouts have a position for each subresource. Two more rows follow in the same space.
constexpr uint64_t kStrictLayouts = uint64_t{1} << 40;  // for users that no barrier can be put before
constexpr Range kAcquired{kStrictLayouts * 2, kStrictLayouts * 2 + 1};

// Subresources are numbered by aspect or plane, then level, then layer.
struct ImageShape {
    VkFormat format{};
    VkExtent3D extent{};
    uint32_t levels = 1;
    uint32_t layers = 1;
    VkImageLayout initialLayout{};
    std::vector<VkImageAspectFlags> aspects;

    uint64_t indexOf(size_t aspect, uint32_t level, uint32_t layer) const {
        return (aspect * levels + level) * layers + layer;
    }
    VkImageAspectFlags wholeAspect() const;
    bool isCoveredBy(uint32_t level, VkOffset3D offset, VkExtent3D size) const;
};

struct ImagePart {
    ObjectId image = 0;
    VkImageSubresourceRange range{};
};

class Spaces {
public:
    Spaces(Timeline& timeline, const state::Objects& objects)
        : timeline_(timeline), objects_(objects), resources_(objects.resources()) {}

    // After the objects have taken the call.
    void consume(const Call& call);

    // Of an allocation, a descriptor or execution set, a query pool or an event.
    SpaceId spaceOf(ObjectId object);

    // Each of these adds nothing for a null or dead object, and cuts a range off at the object's end.
    void addBuffer(Accesses& out, Effect effect, ObjectId buffer, uint64_t offset = 0,
                   uint64_t size = VK_WHOLE_SIZE);
    void addBufferRange(Accesses& out, Effect effect, ObjectId viewOrStructure);
    // Its content and its layout.
    void addImage(Accesses& out, Effect effect, const ImagePart& part);
    void addContent(Accesses& out, Effect effect, const ImagePart& part);
    void addLayoutUse(Accesses& out, const ImagePart& part, bool isStrict = false);
    void addTransition(Accesses& out, const ImagePart& part, VkImageLayout from, VkImageLayout to);
    void addAcquisition(Accesses& out, ObjectId image);
    // An acceleration structure adds nothing here, since it refers to others that no descriptor names.
    void addDescriptor(Accesses& out, const state::Descriptor& descriptor, bool writes);

    // With the call that made it.
    void addDescriptor(Accesses& out, const state::StoredDescriptor& descriptor, bool writes);
    Access makingOf(uint32_t storedDescriptor, Effect effect) const {
        return {.range = {storedDescriptor, uint64_t{storedDescriptor} + 1},
                .space = storedDescriptors_,
                .effect = effect};
    }

    ImagePart wholeOf(ObjectId image);
    ImagePart view(ObjectId imageView) const;
    ImagePart partOf(const state::ImageView& view) const;
    const ImageShape* shapeOf(ObjectId image);

    // By the space of its layouts. These outlive their images.
    std::unordered_map<SpaceId, ImageShape> takeShapes() { return std::move(shapes_); }

private:
    using ImageKind = std::array<uint32_t, 11>;
    struct ImageSpaces {
        SpaceId content = 0;
        SpaceId layouts = 0;
    };

    static ImageKind kindOf(const VkImageCreateInfo& info);
    void noteSize(const VkImageCreateInfo& info, uint64_t size);
    ImageSpaces spacesOf(const state::Image& image);
    void addSparse(Accesses& out, Effect effect, ObjectId object);
    RangeSet rangesOf(SpaceId layouts, const VkImageSubresourceRange& range) const;

    Timeline& timeline_;
    const state::Objects& objects_;
    const state::Resources& resources_;
    SpaceId storedDescriptors_ = timeline_.addSpace();
    std::unordered_map<ObjectId, SpaceId> spaces_;
    std::unordered_map<ObjectId, ImageSpaces> images_;  // from their first use on
    std::unordered_map<SpaceId, ImageShape> shapes_;
    std::map<ImageKind, uint64_t> imageSizes_;
    // The spaces that images share if they are made and bound alike, by memory, offset and kind.
    std::map<std::tuple<ObjectId, uint64_t, ImageKind>, ImageSpaces> twins_;
    std::unordered_map<ObjectId, ImageSpaces> presented_;  // by state::Image::presented
};

}  // namespace pcap::slice
