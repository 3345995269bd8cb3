#version 450

layout(local_size_x = 16) in;
layout(push_constant) uniform Leg { uint addend; };
layout(binding = 0, r32ui) uniform uimage2D heap[2];

void main() {
    imageStore(heap[0], ivec2(gl_LocalInvocationID.xy), uvec4(addend));
}
