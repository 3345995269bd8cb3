#version 450
#extension GL_EXT_buffer_reference : require

layout(buffer_reference, buffer_reference_align = 4) buffer Words { uint words[]; };
layout(buffer_reference, buffer_reference_align = 8) buffer Link { Words target; };
layout(push_constant) uniform Start { Link link; };

void main() {
    link.target.words[1] = link.target.words[0] + 1;
}
