#version 450

layout(push_constant) uniform Object {
    mat4 transform;
    vec4 tint;
};

layout(location = 0) in vec3 turnedNormal;
layout(location = 0) out vec4 color;

void main() {
    const vec3 towardsLight = normalize(vec3(-0.4, -0.6, -0.7));
    float light = max(dot(normalize(turnedNormal), towardsLight), 0);
    color = vec4(tint.rgb * (0.2 + 0.8 * light) + 0.4 * pow(light, 48), tint.a);
}
