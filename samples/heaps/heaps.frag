#version 450

// Ordinary bindings. The pipeline's mappings say that pushed bytes choose or hold each of them.
layout(binding = 0) uniform sampler2D pattern;
layout(binding = 1) uniform Light {
    float level;
} light;
layout(binding = 2) uniform Paint {
    vec4 tint;
} paint;

layout(location = 0) in vec2 corner;
layout(location = 0) out vec4 color;

void main() {
    color = vec4(texture(pattern, corner).rgb * paint.tint.rgb * light.level, 1);
}
