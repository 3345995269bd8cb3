#version 450
#extension GL_GOOGLE_include_directive : require
#include "write.glsl"

layout(location = 0) out ivec4 color;

void main() {
    color = ivec4(takeSample());
}
