#version 460

layout(push_constant) uniform Push {
    layout(offset = 64) vec4 tint;
} push;

layout(location = 0) out vec4 color;

void main() {
    color = push.tint;
}
