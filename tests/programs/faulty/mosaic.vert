#version 450

layout(push_constant) uniform Tile {
    vec4 bounds;
    vec4 color;
};
layout(binding = 0) readonly buffer Palette {
    vec4 shade;
};
layout(location = 0) flat out vec4 shaded;

void main() {
    int corner = gl_VertexIndex < 3 ? gl_VertexIndex : gl_VertexIndex - 2;
    gl_Position = vec4((corner & 1) == 0 ? bounds.x : bounds.z, corner < 2 ? bounds.y : bounds.w, 0, 1);
    shaded = color * shade;
}
