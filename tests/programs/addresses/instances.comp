#version 460
#extension GL_GOOGLE_include_directive : require
#include "routes.glsl"

layout(local_size_x = kSlots - kCells) in;

struct Instance {
    vec4 rows[3];
    uint nameAndMask;
    uint flags;
    uvec2 structure;
};

layout(buffer_reference) buffer Instances { Instance instances[]; };
layout(binding = 0) buffer Slots { uvec2 slots[]; };

void main() {
    uint index = gl_LocalInvocationID.x;
    Instances(pushed).instances[index] =
        Instance(vec4[](vec4(1, 0, 0, 2 * index), vec4(0, 1, 0, 0), vec4(0, 0, 1, 0)),
                 0xff000000u | (key + index) % 100, 0, slots[from + kCells + index]);
}
