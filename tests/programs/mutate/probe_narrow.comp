#version 450
#extension GL_EXT_shader_8bit_storage : require
#extension GL_EXT_shader_16bit_storage : require

layout(push_constant) uniform Block {
    uint8_t tiny;
    int8_t signedTiny;
    float16_t little;
    double wide;
};
layout(constant_id = 0) const double factor = 1;

layout(binding = 0) buffer Log {
    uint next;
    float seen[];
};

void main() {
    seen[next++] = float(uint(tiny));
    seen[next++] = float(int(signedTiny));
    seen[next++] = float(little);
    seen[next++] = float(wide * factor);
}
