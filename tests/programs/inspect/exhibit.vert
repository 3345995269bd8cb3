#version 450

layout(push_constant) uniform Place {
    vec3 shift;
};

layout(location = 0) in vec2 position;
layout(location = 1) in vec4 paint;
layout(location = 0) out vec2 corner;
layout(location = 1) out vec4 tint;

void main() {
    corner = position * vec2(1, 9);
    tint = paint;
    gl_Position = vec4(position + shift.xy, shift.z, 1);
}
