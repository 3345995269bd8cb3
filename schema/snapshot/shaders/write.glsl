#define ACCESS readonly
#include "samples.glsl"

// Also keeps the fragment to that sample.
uvec4 takeSample() {
    gl_SampleMask[0] = 1 << sampleIndex;
    uvec4 value = uvec4(0);
    for (uint word = 0; word < wordsInTexel; ++word) value[word] = words[firstWordAt(uvec2(gl_FragCoord.xy)) + word];
    return value;
}
