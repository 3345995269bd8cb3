#version 460
#extension GL_EXT_ray_tracing : require
#extension GL_GOOGLE_include_directive : require
#include "routes.glsl"

layout(shaderRecordEXT) buffer Record { Cell own; };
layout(location = 0) rayPayloadInEXT uvec4 payload;

void main() {
    uint value = own.value;
    if (payload.z < kCells) value += Cell(payload.xy).value;
    payload = uvec4(value, 0, payload.yx);
}
