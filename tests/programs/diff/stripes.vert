#version 450

layout(push_constant) uniform Stripe {
    vec4 color;
    float left;
    float right;
    float depth;
};

void main() {
    int corner = gl_VertexIndex < 3 ? gl_VertexIndex : gl_VertexIndex - 2;
    gl_Position = vec4((corner & 1) == 0 ? left : right, corner < 2 ? -1 : 1, depth, 1);
}
