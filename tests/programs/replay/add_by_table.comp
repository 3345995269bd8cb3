#version 450
#extension GL_EXT_buffer_reference : require

layout(buffer_reference, buffer_reference_align = 4) buffer Word {
    uint value;
};

layout(set = 0, binding = 0) readonly buffer Table {
    Word target;
};

void main() {
    target.value += 42;
}
