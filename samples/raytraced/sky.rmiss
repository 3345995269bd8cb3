#version 460
#extension GL_EXT_ray_tracing : require

struct Hit {
    vec3 color;
    float distance;  // negative if the ray met nothing
    vec3 normal;
};

layout(push_constant) uniform View { layout(offset = 32) vec3 sky; };
layout(location = 0) rayPayloadInEXT Hit hit;

void main() {
    hit = Hit(mix(vec3(1), sky, min(0.5 + 2 * gl_WorldRayDirectionEXT.y, 1)), -1, vec3(0));
}
