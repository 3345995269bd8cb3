#version 450
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require

layout(buffer_reference) buffer Node { uint value; };
layout(push_constant) uniform Start {
    uint way;
    layout(offset = 8) Node head;
    uvec2 number;
};

struct Entry {
    uvec2 serial;
    uvec2 head;
};
layout(set = 0, binding = 0) buffer Table { Entry entries[]; };

// Stores the head as a pointer, or as a plain number.
void main() {
    if (way == 0) {
        entries[1].head = uvec2(head);
    } else {
        entries[1].head = number;
    }
}
