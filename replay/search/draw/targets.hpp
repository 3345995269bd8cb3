// What a draw can write, in the terms of a copy.
#pragma once

#include <optional>
#include <string>
#include <variant>
#include <vector>
#include "replay/shader/reflection/block_type.hpp"
#include "schema/model/resources.hpp"

namespace pcap::search {

struct ImageRegion {
    VkImage image{};
    VkFormat format{};  // of the image
    VkImageLayout layout{};
    VkImageAspectFlags layoutAspects = 0;  // those that change their layout together
    VkImageSubresourceLayers subresource{};
    VkOffset3D offset{};
    VkExtent3D extent{};
    bool isMultisampled = false;
    VkFormat decodedAs = VK_FORMAT_UNDEFINED;  // if a compressed image is copied as texels
};

struct Target {
    std::string role;   // "color attachment 0": unique in a draw, and the same in a mutated trace
    std::string title;  // `image 12 "shadows"`
    std::variant<state::BufferRange, ImageRegion> place;
    uint64_t size = 0;
    std::optional<PcapImageShape> shape;
    std::shared_ptr<const shader::BlockType> type;  // of a buffer, if its shader or its format tells
};

// How a draw sees an image.
struct ImageUse {
    ObjectId view = 0;
    VkImageLayout layout = VK_IMAGE_LAYOUT_GENERAL;
    VkImageAspectFlags aspect = VK_IMAGE_ASPECT_COLOR_BIT;
    bool hasOwnLayout = false;  // apart from the image's other aspect
    std::optional<VkRect2D> area;
    uint32_t layers = UINT32_MAX;
    bool decodes = false;  // a compressed image
};

// A null or dead resource adds nothing: a valid draw does not write it.
struct Writes {
    std::vector<Target> targets;
    std::vector<std::string> gaps;  // what the draw can write besides, which cannot be copied

    void addBuffer(const state::Resources& resources, std::string role, state::BufferRange range,
                   std::shared_ptr<const shader::BlockType> type = {});
    void addImage(const state::Resources& resources, std::string role, const ImageUse& use);
    // For a view that is no object, as those in heaps.
    void addImage(const state::Resources& resources, std::string role, const state::ImageView& view,
                  const ImageUse& use);

private:
    void add(Target target);
};

}  // namespace pcap::search
