#version 460
#extension GL_EXT_ray_tracing : require

struct Hit {
    vec3 color;
    float distance;  // negative if the ray met nothing
    vec3 normal;
};

layout(location = 0) rayPayloadInEXT Hit hit;

void main() {
    hit.distance = -1;
}
