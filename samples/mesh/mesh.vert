#version 450

layout(push_constant) uniform Object {
    mat4 transform;
    vec4 tint;
};

layout(location = 0) in vec3 position;
layout(location = 1) in vec3 normal;
layout(location = 0) out vec3 turnedNormal;

void main() {
    gl_Position = transform * vec4(position, 1);
    turnedNormal = mat3(transform) * normal;
}
