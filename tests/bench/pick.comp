#version 450

layout(push_constant) uniform Block {
    uint index;
};

layout(binding = 0) readonly buffer First {
    uint first[];
};

layout(binding = 1) readonly buffer Second {
    uint second[];
};

layout(binding = 2) writeonly buffer Result {
    uint picked;
};

void main() {
    picked = first[index] ^ second[index];
}
