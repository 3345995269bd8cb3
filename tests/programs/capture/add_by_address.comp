#version 450
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require

layout(buffer_reference, buffer_reference_align = 4) buffer Word {
    uint value;
};

layout(push_constant) uniform Step {
    uint addend;
    layout(offset = 8) Word source;
    uvec2 target;
};

void main() {
    Word(target).value = source.value + addend;
}
