#version 450
#extension GL_EXT_nonuniform_qualifier : require
#extension GL_EXT_samplerless_texture_functions : require

layout(push_constant) uniform Block {
    uint slot;
    uint addend;
};
layout(binding = 0) writeonly buffer Result {
    uint result;
};
layout(binding = 1) uniform utexture2D textures[];

void main() {
    result = texelFetch(textures[slot], ivec2(0), 0).r + addend;
}
