#version 450
#extension GL_EXT_buffer_reference : require

layout(local_size_x = 64) in;

layout(buffer_reference, buffer_reference_align = 4) readonly buffer Place { uint word; };
layout(buffer_reference, buffer_reference_align = 8) buffer Table { Place places[]; };

layout(push_constant) uniform Block {
    Table source;
    Table target;
    uint followed;
};
layout(binding = 0) writeonly buffer Result { uint result; };

void main() {
    uint index = gl_GlobalInvocationID.x;
    Place place = source.places[index];
    target.places[index] = place;
    if (index == followed) result = place.word;
}
