#version 450

layout(push_constant) uniform Light {
    float level;
};
layout(binding = 0) writeonly buffer Palette {
    vec4 shade;
};

void main() {
    shade = vec4(level, 1, level, 1);
}
