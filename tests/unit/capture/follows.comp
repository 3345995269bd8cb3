#version 450
#extension GL_EXT_buffer_reference : require
layout(buffer_reference) buffer Words { uint words[]; };
layout(push_constant) uniform Push { Words source; };
layout(binding = 7) buffer Stored { uint stored; };

void main() {
    Words local = source;
    stored = local.words[3];
}
