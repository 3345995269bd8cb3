#version 450

layout(binding = 0) writeonly buffer Target {
    uint target[];
};
layout(binding = 1) readonly buffer Source {
    uint value;
} sources[2];
layout(binding = 2) uniform Constant {
    uvec4 constant;
};
layout(binding = 3) uniform usamplerBuffer texels;
layout(binding = 4) uniform sampler2D picture;

// One word from each descriptor.
void main() {
    target[0] = sources[0].value;
    target[1] = sources[1].value;
    target[2] = constant.y;
    target[3] = texelFetch(texels, 0).x;
    target[4] = packUnorm4x8(textureLod(picture, vec2(0.5), 0));
}
