#version 450

layout(location = 0) flat out uint instance;

void main() {
    gl_Position = vec4(gl_VertexIndex == 1 ? 3 : -1, gl_VertexIndex == 2 ? 3 : -1, 0, 1);
    instance = uint(gl_InstanceIndex);
}
