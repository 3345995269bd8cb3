#version 450

layout(local_size_x_id = 0, local_size_y_id = 1) in;
layout(constant_id = 10) const int iterations = 16;
layout(constant_id = 11) const bool showWorkgroups = false;
layout(constant_id = 12) const float gain = 1;
layout(constant_id = 13) const float zoom = 0.625;  // the program leaves this one at its default

layout(push_constant) uniform Fractal {
    vec2 seed;
};

layout(binding = 0, rgba8) uniform writeonly image2D picture;

void main() {
    ivec2 pixel = ivec2(gl_GlobalInvocationID.xy);
    ivec2 size = imageSize(picture);
    if (any(greaterThanEqual(pixel, size))) return;

    vec2 z = vec2(2 * pixel - size) / (zoom * size.x);
    int steps = 0;
    for (; steps < iterations && dot(z, z) < 4; ++steps) z = vec2(z.x * z.x - z.y * z.y, 2 * z.x * z.y) + seed;

    vec3 color = gain * steps / iterations * vec3(1, 0.5, 0.25);
    if (showWorkgroups && ((gl_WorkGroupID.x ^ gl_WorkGroupID.y) & 1) == 1) color.b += 0.125;
    imageStore(picture, pixel, vec4(color, 1));
}
