// One sample of each texel of an image.
layout(set = 0, binding = 0, std430) ACCESS buffer Samples {
    uvec2 extent;
    uint wordsInTexel;
    int sampleIndex;
    uint words[];
};

uint firstWordAt(uvec2 texel) {
    return (texel.y * extent.x + texel.x) * wordsInTexel;
}
