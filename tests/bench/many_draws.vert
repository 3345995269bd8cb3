#version 460

layout(push_constant) uniform Push {
    mat4 transform;
    vec4 tint;
} push;

void main() {
    gl_Position = push.transform * vec4(gl_VertexIndex, 0, 0, 1);
}
