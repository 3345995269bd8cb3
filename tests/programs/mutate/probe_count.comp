#version 450

// The probe's `count`, under the same name but with another type.
layout(push_constant) uniform Block {
    layout(offset = 32) uint count;
};

layout(binding = 0) buffer Log {
    uint next;
    float seen[];
};

void main() {
    seen[next++] = float(count);
}
