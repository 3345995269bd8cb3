#version 450

layout(push_constant) uniform Placement {
    vec2 center;
    vec2 halfSize;
};

layout(location = 0) out vec2 corner;

void main() {
    const vec2 corners[] = {{-1, -1}, {1, -1}, {1, 1}, {-1, -1}, {1, 1}, {-1, 1}};
    corner = corners[gl_VertexIndex];
    gl_Position = vec4(center + corner * halfSize, 0, 1);
}
