#version 450
#extension GL_EXT_buffer_reference : require

layout(buffer_reference, buffer_reference_align = 4) buffer Place {
    uint first;
    uint second;
};
layout(push_constant) uniform Block {
    Place place;
    uint addend;
};
layout(binding = 0) writeonly buffer Result {
    uint result;
};

void main() {
    result = place.first + addend;
    place.second = addend;
}
