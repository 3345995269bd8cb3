#version 450

layout(push_constant) uniform Stripe {
    vec4 color;
};
layout(location = 0) out vec4 result;

void main() {
    result = color;
}
