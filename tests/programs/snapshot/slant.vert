#version 450

layout(location = 0) out vec4 tint;

// A triangle that is turned, tinted and tilted by its instance.
void main() {
    const float angle = gl_InstanceIndex * 0.9 + gl_VertexIndex * 2.1;
    gl_Position = vec4(cos(angle), sin(angle), 0.5 + 0.4 * sin(angle * 1.7), 1);
    tint = vec4(fract(angle), fract(angle * 0.37), gl_InstanceIndex / 4.0, 1);
}
