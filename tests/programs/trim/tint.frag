#version 450

layout(push_constant) uniform Stroke {
    uint seed;
};

layout(binding = 0) uniform sampler2D source;
layout(location = 0) out vec4 color;

// A stripe of the source, shifted and tinted. Beside the stripe the target stays as it is.
void main() {
    ivec2 pixel = ivec2(gl_FragCoord.xy);
    if ((uint(pixel.x + pixel.y) + seed) % 4 == 0) discard;
    vec4 old = texelFetch(source, (pixel + 1) % textureSize(source, 0), 0);
    color = fract(old + vec4(uvec4(seed * 37, seed * 59 + pixel.x, seed * 83 + pixel.y, 1) % 256) / 255.0);
}
