#version 450

layout(local_size_x = 16) in;
layout(push_constant) uniform Step {
    uint factor;
    uint keeps;  // 1 to add to what the target holds
};
layout(binding = 0) readonly buffer Source {
    uint source[];
};
layout(binding = 1) buffer Target {
    uint target[];
};

void main() {
    uint index = gl_GlobalInvocationID.x;
    target[index] = keeps * target[index] + factor * source[index];
}
