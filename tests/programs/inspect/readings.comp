#version 450

layout(local_size_x = 4) in;
layout(push_constant) uniform Settings {
    float level;
    uint count;
};

struct Reading {
    float value;
    uint count;
};

layout(binding = 0) buffer Log {
    float scale;
    Reading readings[];
} log;

void main() {
    log.readings[gl_GlobalInvocationID.x] = Reading(level * log.scale, count);
}
