#version 450
#extension GL_EXT_shader_8bit_storage : require
layout(local_size_x = 64) in;

layout(push_constant) uniform Step {
    uint addend;
};
layout(binding = 0) buffer Shared {
    uint8_t bytes[];
};
layout(binding = 1) readonly buffer Places {
    uint places[];
};

void main() {
    if (gl_GlobalInvocationID.x >= places.length()) return;
    uint place = places[gl_GlobalInvocationID.x];
    bytes[place] = uint8_t((uint(bytes[place]) * 3 + addend + place) & 255);
}
