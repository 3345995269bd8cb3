#version 460
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_shader_explicit_arithmetic_types : require

layout(local_size_x_id = 0) in;
layout(constant_id = 1) const int count = 2;

layout(buffer_reference) buffer Node;
layout(buffer_reference) buffer Node {
    Node next;
    float weight;
};

struct Light {
    vec3 pos;
    float power;
};

layout(push_constant) uniform Push {
    layout(offset = 16) Light lights[2];
    layout(row_major) mat2 turn;
    uint64_t base;
    uint64_t number;
    Node head;
    float table[count];
} pc;

layout(set = 1, binding = 2) buffer Result { float value; } result;
layout(set = 1, binding = 3) readonly buffer Source { float value; } source;

float weightAt(uint64_t address) {
    return Node(address + 16).weight;
}

void main() {
    result.value = source.value + pc.lights[gl_WorkGroupID.x].power + pc.turn[1].x + weightAt(pc.base) +
                   float(pc.number) + pc.head.next.weight + pc.table[gl_LocalInvocationID.x];
}
