#version 450

layout(push_constant) uniform Bar {
    vec4 color;
    float x;
    float height;
};

layout(location = 0) out vec4 barColor;

void main() {
    const vec2 corners[] = {{-1, 0}, {1, 0}, {1, 1}, {-1, 0}, {1, 1}, {-1, 1}};
    vec2 corner = corners[gl_VertexIndex];
    gl_Position = vec4(x + 0.1875 * corner.x, 0.75 - height * corner.y, 0, 1);
    barColor = color;
}
