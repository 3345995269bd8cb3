#version 450

layout(constant_id = 0) const float gain = 1;
layout(constant_id = 1) const float lift = 0;
layout(location = 0) flat in vec4 shaded;
layout(location = 0) out vec4 result;

void main() {
    result = vec4(shaded.rgb * gain + lift, shaded.a);
}
