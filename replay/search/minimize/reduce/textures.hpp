// Makes the slots of descriptor arrays share textures. Nothing says which slots a shader indexes, so a slot
// cannot be left empty; but it can name another texture of the same shape, and its own is then unused.
#pragma once

#include <map>
#include <set>
#include <tuple>

#include "replay/search/minimize/reduce/reduce.hpp"

namespace pcap::reduce {

// For a view in one binding of one set and in one layout, the view that takes its place there.
using Substitutes = std::map<std::tuple<VkDescriptorSet, uint32_t, VkImageView, VkImageLayout>, VkImageView>;

// A part is a view in a descriptor array that has an earlier one of the same shape. Only images that no draw
// can write take part, and none of `undefinedImages` stands in for one with content.
Substitutes chooseTextures(const Source& source, const std::set<ObjectId>& undefinedImages, Choices& choices);

void withTextures(const Source& source, const Substitutes& substitutes, CallSink& next);

}  // namespace pcap::reduce
