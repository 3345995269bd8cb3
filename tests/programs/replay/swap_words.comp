#version 450

layout(binding = 0) buffer First {
    uint first;
};
layout(binding = 1) buffer Second {
    uint second;
};

void main() {
    uint kept = first;
    first = second;
    second = kept;
}
