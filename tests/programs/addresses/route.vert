#version 460
#extension GL_GOOGLE_include_directive : require
#include "routes.glsl"

layout(location = 0) in uvec2 address;
layout(location = 0) flat out uvec4 carried;

void main() {
    uint slot = gl_VertexIndex;
    uint value = 0;
    if (slot < kCells) value = Cell(address).value;
    carried = uvec4(address, slot, value);
    gl_Position = vec4((slot + 0.5) / kSlots * 2 - 1, 0, 0, 1);
    gl_PointSize = 1;
}
