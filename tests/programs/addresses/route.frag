#version 460
#extension GL_GOOGLE_include_directive : require
#include "routes.glsl"

layout(binding = 0) buffer Slots { uvec2 slots[]; };
layout(binding = 1) buffer Sums { uint sums[]; };

layout(location = 0) flat in uvec4 carried;
layout(location = 0) out vec4 color;

void main() {
    uint slot = carried.z;
    slots[to + slot] = carried.xy;
    if (slot < kCells) sums[slot] += carried.w + Cell(carried.xy).value;
    color = vec4(1);
}
