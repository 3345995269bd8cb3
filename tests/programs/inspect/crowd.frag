#version 450

layout(binding = 0) uniform sampler2D cloths[24];

layout(location = 0) in vec2 corner;
layout(location = 1) in vec4 tint;
layout(location = 0) out vec4 color;

void main() {
    // A small change in the filtering becomes a large one.
    color = vec4(tint.rgb * fract(8 * texture(cloths[23], corner).rgb), 1);
}
