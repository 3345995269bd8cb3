#version 450

layout(local_size_x = 64) in;

layout(push_constant) uniform Wave {
    float amplitude;
    float frequency;
    float phase;
};

layout(binding = 0) writeonly buffer Curve {
    float heights[];
};

void main() {
    uint column = gl_GlobalInvocationID.x;
    heights[column] = amplitude * sin(frequency * column + phase);
}
