#pragma once

#include "replay/compare/picture.hpp"
#include "replay/player/output.hpp"

namespace pcap::run {

// Nothing for an output that is plain bytes.
inline std::optional<compare::PictureShape> shapeOf(const player::Output& output) {
    if (!output.shape) return {};
    const PcapImageShape& shape = *output.shape;
    return compare::PictureShape{shape.format,
                                 shape.aspect,
                                 shape.width,
                                 shape.height,
                                 shape.offset,
                                 shape.rowPitch,
                                 output.kind == OutputKind::Frame};
}

}  // namespace pcap::run
