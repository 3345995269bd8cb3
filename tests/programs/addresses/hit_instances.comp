#version 460
#extension GL_EXT_ray_query : require
#extension GL_GOOGLE_include_directive : require
#include "routes.glsl"

layout(local_size_x = kSlots - kCells) in;

layout(binding = 1) buffer Sums { uint sums[]; };
layout(binding = 3) uniform accelerationStructureEXT scene;

// Each mesh lies at another depth.
void main() {
    uint index = gl_LocalInvocationID.x;
    rayQueryEXT query;
    rayQueryInitializeEXT(query, scene, 0, 0xff, vec3(2 * index + 0.25, 0.25, -1), 0, vec3(0, 0, 1), 10);
    while (rayQueryProceedEXT(query)) {}
    if (rayQueryGetIntersectionTypeEXT(query, true) == gl_RayQueryCommittedIntersectionNoneEXT) return;
    sums[kCells + index] += 1000 * uint(rayQueryGetIntersectionTEXT(query, true) + 0.5) +
                            rayQueryGetIntersectionInstanceCustomIndexEXT(query, true);
}
