#version 450

// The block starts where the fragment stage's range does.
layout(push_constant) uniform Paint {
    layout(offset = 32) vec4 inner;
    vec4 outer;
};

layout(location = 0) in vec2 corner;
layout(location = 0) out vec4 color;

void main() {
    color = mix(inner, outer, min(length(corner), 1));
}
