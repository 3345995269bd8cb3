#version 450

layout(push_constant) uniform Place {
    vec2 center;
};

layout(location = 0) out vec2 corner;

void main() {
    const vec2 corners[] = {{0, 0}, {1, 0}, {1, 1}, {0, 0}, {1, 1}, {0, 1}};
    corner = corners[gl_VertexIndex];
    gl_Position = vec4(center + vec2(0.5625, 0.75) * (corner - 0.5), 0, 1);
}
