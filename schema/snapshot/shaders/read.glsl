#extension GL_EXT_samplerless_texture_functions : require
#define ACCESS
#include "samples.glsl"

layout(local_size_x = 8, local_size_y = 8) in;
layout(set = 0, binding = 1) uniform TEXTURE source;

void main() {
    const uvec2 texel = gl_GlobalInvocationID.xy;
    if (any(greaterThanEqual(texel, extent))) return;
    const uvec4 value = BITS(texelFetch(source, ivec2(texel), sampleIndex));
    for (uint word = 0; word < wordsInTexel; ++word) words[firstWordAt(texel) + word] = value[word];
}
