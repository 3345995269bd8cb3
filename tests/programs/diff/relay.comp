#version 450

layout(local_size_x = 16) in;
layout(push_constant) uniform Leg {
    uint leg;
    uint addend;
    float wobble;
    uint spins;
};
layout(binding = 0) buffer Slice { uint slice[]; };
layout(binding = 1, r32ui) uniform uimage2D picture;
layout(binding = 2, r32ui) uniform uimageBuffer texels;
layout(binding = 3) buffer Result { uint result[]; };

void main() {
    int i = int(gl_LocalInvocationID.x);
    uint extra = addend;
    // Drivers agree on integers, but not on the last bits of a sine.
    if (wobble != 0) extra += floatBitsToUint(sin(wobble * float(i + 1)));
    for (uint spin = 0; spin < spins; ++spin) {
        for (uint inner = 0; inner < spins; ++inner) extra = extra * 3 + inner;
    }

    if (leg == 0) slice[i] = i + extra;
    if (leg == 1) imageStore(picture, ivec2(i, 0), uvec4(slice[i] + extra));
    if (leg == 2) imageStore(texels, i, imageLoad(picture, ivec2(i, 0)) + extra);
    if (leg == 3) result[i] = imageLoad(texels, i).x + extra;
}
