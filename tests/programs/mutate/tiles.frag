#version 450

// `scale` is in the vertex stage's block too, at another offset.
layout(push_constant) uniform Paint {
    layout(offset = 32) vec4 tint;
    float weights[3];
    float scale;
};
layout(constant_id = 10) const int bands = 3;
layout(constant_id = 12) const float gain = 1;
layout(binding = 0) readonly buffer Base {
    float base;
};

layout(location = 0) in vec2 corner;
layout(location = 0) out vec4 color;

void main() {
    const float weight = weights[clamp(int(corner.y * bands), 0, 2)];
    color = vec4(base + tint.rgb * weight * scale * gain, tint.a);
}
