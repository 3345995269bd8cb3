#version 450

layout(push_constant) uniform Pen {
    vec4 ink;
    float thickness;
};

layout(binding = 0) readonly buffer Curve {
    float heights[];
};

layout(location = 0) in float y;
layout(location = 0) out vec4 color;

void main() {
    if (abs(y - heights[uint(gl_FragCoord.x)]) > thickness) discard;
    color = ink;
}
