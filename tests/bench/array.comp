#version 450
#extension GL_EXT_nonuniform_qualifier : require

layout(push_constant) uniform Block {
    uint slot;
    uint addend;
};
layout(binding = 0) writeonly buffer Result {
    uint result;
};
layout(binding = 1) readonly buffer Input {
    uint word;
}
inputs[];

void main() {
    result = inputs[slot].word + addend;
}
