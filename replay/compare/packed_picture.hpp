// A picture for a page's script, with every bit that it has.
#pragma once

#include <string>

#include "replay/compare/picture.hpp"

namespace pcap::compare {

// A JSON object's members, without the braces: the size and channels of the picture, and its texels deflated.
// With a `base` of the same shape, only the texels that differ from that are stored.
//
// Before deflation the data is a byte for each texel of the rows from `top` to `bottom` that says whether it
// is stored, then each byte of the stored texels as a plane of its own, less the byte before it. viewer.js
// reads it.
std::string packPicture(const Picture& picture, const Picture* base);

}  // namespace pcap::compare
