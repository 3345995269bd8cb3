// What the shaders of routes.cpp share.
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require

const uint kSlots = 16;
// The others hold the addresses of acceleration structures, if the device has those.
const uint kCells = 12;

struct Pair {
    uint low;
    uint high;
};

layout(buffer_reference, buffer_reference_align = 16, row_major, std430) buffer Cell {
    uint value;
    uint visits;
    Pair pair;
    mat2x3 matrix;
};

layout(push_constant) uniform Step {
    uint route;
    uint from;  // these two count addresses
    uint to;
    uint key;
    uvec2 pushed;
};
