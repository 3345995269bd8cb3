#version 450
// capture/memory/page_hash.hpp has the same hash for the host.
layout(local_size_x = 64) in;

layout(push_constant) uniform Range {
    uint firstPage;
    uint pageCount;
    uint firstHash;
};
layout(binding = 0) readonly buffer Memory {
    uvec4 words[];
};
layout(binding = 1) writeonly buffer Results {
    uvec4 hashes[];
};

const uint kWordsInPage = 256;

void main() {
    uint page = gl_GlobalInvocationID.x;
    if (page >= pageCount) return;
    uvec4 first = uvec4(0);
    uvec4 second = uvec4(0);
    for (uint index = 0; index < kWordsInPage; ++index) {
        uvec4 word = words[(firstPage + page) * kWordsInPage + index];
        first = (first ^ word) * 0x9E3779B1u;
        first ^= first >> 15;
        second = (second + word) * 0x85EBCA77u;
        second ^= second >> 13;
    }
    hashes[firstHash + page] = first ^ second.yzwx;
}
