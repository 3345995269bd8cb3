#version 450

layout(push_constant) uniform Block {
    uvec4 values[4];
};

layout(binding = 0) writeonly buffer Result {
    uvec4 sum;
};

void main() {
    sum = values[0] + values[1] + values[2] + values[3];
}
