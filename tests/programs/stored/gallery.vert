#version 450

layout(push_constant) uniform Frame {
    vec4 bounds;
};

layout(location = 0) out vec2 corner;

void main() {
    const vec2 corners[] = {{0, 0}, {1, 0}, {1, 1}, {0, 0}, {1, 1}, {0, 1}};
    corner = corners[gl_VertexIndex];
    gl_Position = vec4(mix(bounds.xy, bounds.zw, corner), 0, 1);
}
