#version 450

layout(push_constant) uniform Paint {
    layout(offset = 16) vec4 tint;
};
layout(constant_id = 3) const float gain = 1;
layout(binding = 0) uniform sampler2D picture;
layout(binding = 1) uniform Varnish {
    vec4 base;
} varnish;

layout(location = 0) in vec2 corner;
layout(location = 0) out vec4 color;

void main() {
    color = varnish.base + gain * tint * texture(picture, corner);
}
