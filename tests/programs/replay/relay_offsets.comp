#version 450

layout(binding = 0) uniform Source {
    uint source;
};
layout(binding = 1) buffer Target {
    uint target;
};
layout(binding = 2) uniform usamplerBuffer texelSource;
layout(binding = 3, r32ui) uniform writeonly uimageBuffer texelTarget;

void main() {
    target += source + texelFetch(texelSource, 0).x;
    imageStore(texelTarget, 0, uvec4(2 * source));
}
