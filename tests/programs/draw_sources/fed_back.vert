#version 450

layout(location = 0) in vec2 corner;
layout(location = 0, xfb_buffer = 0, xfb_offset = 0, xfb_stride = 8) out vec2 kept;

void main() {
    kept = corner;
    gl_Position = vec4(corner, 0, 1);
}
