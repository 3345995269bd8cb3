#version 450

layout(binding = 0) uniform Source {
    uint source;
};
layout(binding = 1) buffer Target {
    uint target;
};

layout(location = 0) out vec4 color;

void main() {
    atomicMax(target, source);
    color = unpackUnorm4x8(source);
}
