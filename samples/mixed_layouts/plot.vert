#version 450

layout(location = 0) out float y;

// One triangle that covers the canvas.
void main() {
    gl_Position = vec4(vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4 - 1, 0, 1);
    y = gl_Position.y;
}
