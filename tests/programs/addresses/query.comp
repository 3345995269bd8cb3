#version 460
#extension GL_EXT_ray_query : require
#extension GL_EXT_buffer_reference : require

layout(local_size_x = 4) in;
layout(buffer_reference, buffer_reference_align = 4) buffer Words { uint words[]; };
layout(push_constant) uniform Places {
    Words result;
    Words instances;
};
layout(set = 0, binding = 0) uniform accelerationStructureEXT scene;

void main() {
    uint ray = gl_LocalInvocationID.x;
    rayQueryEXT query;
    rayQueryInitializeEXT(query, scene, 0, 0xff, vec3(ray + 0.25, 0.25, -1), 0, vec3(0, 0, 1), 10);
    while (rayQueryProceedEXT(query)) {}
    bool hits = rayQueryGetIntersectionTypeEXT(query, true) != gl_RayQueryCommittedIntersectionNoneEXT;
    result.words[ray] = hits ? rayQueryGetIntersectionInstanceCustomIndexEXT(query, true) : 0;
    // The two references, which must be the captured ones wherever the structures are.
    result.words[4 + ray] = instances.words[ray / 2 * 16 + 14 + ray % 2];
}
