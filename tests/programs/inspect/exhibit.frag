#version 450

struct Lamp {
    vec3 color;
    int kind;
};

layout(constant_id = 7) const float opacity = 0.75;
layout(binding = 0) uniform sampler2D cloth;
layout(binding = 1) uniform Camera {
    float exposure;
    layout(row_major) mat2 turn;
    Lamp lamps[2];
} camera;

layout(location = 0) in vec2 corner;
layout(location = 1) in vec4 tint;
layout(location = 0) out vec4 color;

void main() {
    vec3 light = camera.lamps[0].color + camera.lamps[1].color * camera.lamps[1].kind;
    color = vec4(camera.exposure * light * tint.rgb * texture(cloth, camera.turn * corner).rgb, opacity);
}
