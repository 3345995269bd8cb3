#version 450

layout(local_size_x = 64) in;
layout(constant_id = 19) const uint kSalt = 0;
layout(constant_id = 20) const uint kPepper = 0;
layout(push_constant) uniform Chore {
    uint rounds;  // with 0, it counts the frames
};
layout(binding = 0) buffer Results {
    uint frames;
    uint hashes[];
};

void main() {
    const uint place = gl_GlobalInvocationID.x;
    if (rounds == 0) {
        if (place == 0) ++frames;
        return;
    }
    uint hash = place + frames + kSalt + kPepper;
    for (uint done = 0; done < rounds; ++done) hash = (hash ^ hash >> 15) * 2654435761u + done;
    hashes[place] = hash;
}
