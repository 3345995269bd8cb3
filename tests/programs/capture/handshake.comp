#version 450
layout(binding = 0) coherent volatile buffer Shared {
    uint words[];
};

void main() {
    if (words[0] != 0) words[1] = words[0] + 1;
}
