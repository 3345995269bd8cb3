#version 450
#extension GL_GOOGLE_include_directive : require
#include "write.glsl"

layout(location = 0) flat in uint instance;

void main() {
    if ((takeSample().x >> instance & 1u) == 0u) discard;
}
