#version 460
#extension GL_GOOGLE_include_directive : require
#include "routes.glsl"

layout(local_size_x = kSlots) in;

layout(buffer_reference, buffer_reference_align = 4) buffer Words { uint behind[]; };
layout(buffer_reference, buffer_reference_align = 8) buffer Pointers { Cell cells[]; };

layout(binding = 0) buffer Slots { uint words[]; };
layout(binding = 1) buffer Sums { uint sums[]; };
layout(binding = 2, rgba32ui) uniform uimage2D picture;

const uint kSplit = 0, kJoin = 1, kXor = 2, kStoreTexel = 3, kLoadTexel = 4, kAtomics = 5, kShared = 6,
           kAsPointers = 7, kFromPush = 8, kFollow = 9, kFollowMatrix = 10, kFollowFromAfar = 11,
           kFollowInFunction = 12;

shared uint passed[2 * kSlots];

uvec2 plus(uvec2 address, uvec2 offset) {
    uvec2 sum = address + offset;
    return sum + uvec2(0, sum.x < address.x);
}

uint visit(Cell cell) {
    Pair pair = cell.pair;
    cell.pair = Pair(pair.high + 1, pair.low);
    return pair.low + atomicAdd(cell.visits, 1);
}

uint follow(uvec2 address, uint slot) {
    if (route == kFollow) return Cell(address).value;
    if (route == kFollowMatrix) return uint(Cell(address).matrix[slot % 2].z + Cell(address).matrix[1][slot % 3]);
    // The base lies 4 MiB before the buffer.
    if (route == kFollowFromAfar) return Words(plus(address, uvec2(-(1 << 22), -1))).behind[1 << 20];
    return visit(Cell(address));
}

void main() {
    uint slot = gl_LocalInvocationID.x;
    uint source = 2 * (from + slot), target = 2 * (to + slot);
    uvec2 address = uvec2(words[source], words[source + 1]);
    passed[slot] = address.x;
    passed[kSlots + slot] = address.y;
    barrier();
    if (route == kSplit) {
        words[2 * to + kSlots + slot] = address.x;
        words[2 * to + slot] = address.y;
        return;
    }
    if (route == kAtomics) {
        atomicExchange(words[target], address.x);
        atomicOr(words[target + 1], address.y & key);
        atomicAdd(words[target + 1], address.y & ~key);
        return;
    }
    if (route == kAsPointers) {
        Pointers(pushed).cells[to + slot] = Pointers(pushed).cells[from + slot];
        return;
    }
    if (route == kJoin) address = uvec2(words[2 * from + kSlots + slot], words[2 * from + slot]);
    if (route == kXor) address ^= uvec2(key, ~key);
    if (route == kStoreTexel) imageStore(picture, ivec2(slot, 0), uvec4(key, address.y, 0, address.x));
    if (route == kLoadTexel) address = imageLoad(picture, ivec2(slot, 0)).wy;
    if (route == kShared) address = uvec2(passed[slot], passed[kSlots + slot]);
    if (route == kFromPush && slot == key % kSlots) address = pushed;
    if (route >= kFollow && slot < kCells) sums[slot] = 3 * sums[slot] + follow(address, slot);
    if (route == kStoreTexel) address = uvec2(0);
    words[target] = address.x;
    words[target + 1] = address.y;
}
