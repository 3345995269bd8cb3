#version 450
layout(binding = 0) buffer OnlyRead { uint source[]; };
layout(binding = 1) buffer Stored { uint stored[]; };
layout(binding = 2) buffer Counted { uint counter; };
layout(binding = 3, r32ui) uniform uimage2D loadedImage;
layout(binding = 4, r32ui) uniform uimage2D storedImages[2];
layout(binding = 5, r32ui) uniform uimage2D countedImage;

void main() {
    stored[0] = source[0] + imageLoad(loadedImage, ivec2(0)).x;
    atomicAdd(counter, source[1]);
    imageStore(storedImages[1], ivec2(0), uvec4(source[2]));
    imageAtomicAdd(countedImage, ivec2(0), 1u);
}
