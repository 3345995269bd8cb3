#version 460
#extension GL_EXT_ray_tracing : require
#extension GL_EXT_buffer_reference : require

struct Hit {
    vec3 color;
    float distance;  // negative if the ray met nothing
    vec3 normal;
};

layout(buffer_reference, buffer_reference_align = 4) readonly buffer Mesh { float numbers[]; };
layout(shaderRecordEXT) buffer Record {
    vec4 color;
    Mesh mesh;
};
layout(location = 0) rayPayloadInEXT Hit hit;

vec3 corner(int index) {
    int first = 9 * gl_PrimitiveID + 3 * index;
    return vec3(mesh.numbers[first], mesh.numbers[first + 1], mesh.numbers[first + 2]);
}

void main() {
    hit = Hit(color.rgb, gl_HitTEXT, normalize(cross(corner(1) - corner(0), corner(2) - corner(0))));
}
