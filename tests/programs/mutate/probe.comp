#version 450

struct Light {
    vec3 pos;
    float power;
};

layout(push_constant) uniform Block {
    Light light;
    layout(row_major) mat2 turn;
    int count;
    uint mask;
    float weights[3];
    float unread;
} block;
layout(constant_id = 3) const int steps = 2;
layout(constant_id = 4) const bool flip = false;

layout(set = 0, binding = 0) buffer Log {
    uint next;
    float seen[];
};
layout(set = 1, binding = 0) readonly buffer Extra {
    float extra;
};

void main() {
    const float values[] = {block.light.pos.x, block.light.pos.y, block.light.pos.z, block.light.power,
                            block.turn[0][0], block.turn[0][1], block.turn[1][0], block.turn[1][1],
                            float(block.count), float(block.mask), block.weights[0], block.weights[1],
                            block.weights[2], float(steps * 2), flip ? 1.0 : 0.0, extra};
    for (int i = 0; i < values.length(); ++i) seen[next + i] = values[i];
    next += values.length();
}
