#version 450

layout(push_constant) uniform Placement {
    float x;
    float scale;
};
layout(constant_id = 10) const float height = 0.75;

layout(location = 0) out vec2 corner;

void main() {
    const vec2 corners[] = {{0, 0}, {1, 0}, {1, 1}, {0, 0}, {1, 1}, {0, 1}};
    corner = corners[gl_VertexIndex];
    gl_Position = vec4(x + 0.5 * scale * corner.x, height * (2 * corner.y - 1), 0, 1);
}
