#version 450

layout(push_constant) uniform Step {
    uint from;
    uint to;
    uint addend;
};

layout(binding = 0) readonly buffer Source {
    uint source[];
};
layout(binding = 1) writeonly buffer Target {
    uint target[];
};

void main() {
    target[to + gl_GlobalInvocationID.x] = source[from + gl_GlobalInvocationID.x] + addend;
}
