#version 450
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require

layout(buffer_reference) buffer Node;
layout(buffer_reference, buffer_reference_align = 8) buffer Node {
    uvec2 next;
    uvec2 serial;  // a number that looks like an address
    uint value;
};

const uint kByPush = 0, kByTable = 1, kByConstant = 2;
layout(constant_id = 0) const uint low = 0;
layout(constant_id = 1) const uint high = 0;

layout(push_constant) uniform Start {
    uint way;
    layout(offset = 8) Node head;
    uvec2 serial;
};

struct Entry {
    uvec2 serial;
    Node head;
};
layout(set = 0, binding = 0) readonly buffer Table { Entry entries[]; };
layout(set = 0, binding = 1) buffer Result {
    uint sum;
    uint count;
    uvec2 numbers[];
};

void note(uvec2 number) {
    numbers[count++] = number;
}

void main() {
    uvec2 at = way == kByPush ? uvec2(head) : way == kByTable ? uvec2(entries[way].head) : uvec2(low, high);
    note(serial);
    note(entries[way].serial);
    // The test is at the end, since lavapipe 26.2 runs the loads after a loop's exit, and crashes on null.
    do {
        sum += Node(at).value;
        note(Node(at).serial ^ at);
        at = Node(at).next;
    } while (at != uvec2(0));
}
