#version 450

layout(push_constant) uniform Paint {
    uint word;
};

layout(location = 0) out vec4 color;

void main() {
    color = unpackUnorm4x8(word);
}
