#version 460
#extension GL_EXT_ray_query : require

// Its only address is that of the structure, and it has no pointer type.
layout(local_size_x = 4) in;
layout(push_constant) uniform Places {
    uvec2 scene;
};
layout(binding = 0) writeonly buffer Result {
    uint names[];
};

void main() {
    uint ray = gl_LocalInvocationID.x;
    rayQueryEXT query;
    rayQueryInitializeEXT(query, accelerationStructureEXT(scene), 0, 0xff, vec3(ray + 0.25, 0.25, -1), 0,
                          vec3(0, 0, 1), 10);
    while (rayQueryProceedEXT(query)) {}
    bool hits = rayQueryGetIntersectionTypeEXT(query, true) != gl_RayQueryCommittedIntersectionNoneEXT;
    names[ray] = hits ? rayQueryGetIntersectionInstanceCustomIndexEXT(query, true) : 0;
}
