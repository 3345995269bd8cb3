#version 450

layout(binding = 0) uniform Source {
    uvec4 rows[64];
} source;
layout(binding = 1) buffer Target {
    uint sum;
};

void main() {
    for (uint turn = 0; turn < 20000; ++turn) sum += source.rows[turn % 64].x;
}
