#version 450
#extension GL_EXT_buffer_reference : require

layout(local_size_x = 16) in;
layout(buffer_reference) buffer Words { uint words[]; };
layout(push_constant) uniform Leg {
    Words target;
    uint addend;
};

void main() {
    target.words[gl_LocalInvocationID.x] += addend;
}
