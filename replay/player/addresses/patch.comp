#version 460
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require
#extension GL_GOOGLE_include_directive : require

// Copies instances or a binding table, with the replay's addresses and handles. patcher.hpp has the jobs, and
// replay/shader/rewrite/address_translation.hpp the table.
layout(local_size_x = 64) in;

layout(constant_id = 0) const uint kTableLow = 0;
layout(constant_id = 1) const uint kTableHigh = 0;
layout(constant_id = 2) const uint kJobsLow = 0;
layout(constant_id = 3) const uint kJobsHigh = 0;

const uint kInstances = 0, kInstancePointers = 1, kRaygenTable = 2, kBindingTable = 3, kList = 5;
const uint kStrayBuffer = 1, kStrayStructure = 2, kStrayHandle = 3, kLongBindingTable = 4;
const uint kHandleWords = 8;
const uint kLongestRecord = 16384;

struct Job {
    uint kind;
    uint count;
    uvec2 source;
    uvec2 target;
    uvec2 handles;
    uint handleMask;
    uint stride;
};

layout(buffer_reference, buffer_reference_align = 4) buffer Words { uint words[]; };
layout(buffer_reference, buffer_reference_align = 8) buffer Cells { uvec2 cells[]; };
layout(buffer_reference, buffer_reference_align = 8) readonly buffer Jobs { Job jobs[]; };

Job job;

uvec2 add(uvec2 one, uvec2 other) {
    uvec2 sum = one + other;
    return sum + uvec2(0, sum.x < one.x);
}

uvec2 elementAt(uvec2 first, uint index, uint stride) {
    uvec2 offset;
    umulExtended(index, stride, offset.y, offset.x);
    return add(first, offset);
}

bool isBelow(uvec2 one, uvec2 other) {
    return one.y == other.y ? one.x < other.x : one.y < other.y;
}

uvec2 pairAt(uvec2 address, uint word) {
    return uvec2(Words(address).words[word], Words(address).words[word + 1]);
}

void putPair(uvec2 address, uint word, uvec2 pair) {
    Words(address).words[word] = pair.x;
    Words(address).words[word + 1] = pair.y;
}

void report(uint kind, uvec2 address) {
    Cells table = Cells(uvec2(kTableLow, kTableHigh));
    table.cells[1] = address;
    table.cells[2] = uvec2(kind, 0);
}

// `room` becomes the bytes that follow the address, or 0 if the list lacks it.
uvec2 search(uvec2 address, uint root, out uint room) {
    Cells table = Cells(uvec2(kTableLow, kTableHigh));
    uint entry = root & ~31u;
    for (uint left = root & 31u; left != 0; --left) {
        uint middle = entry + (3u << (left - 1));
        if (!isBelow(address, table.cells[middle])) entry = middle;
    }
    uvec2 end = add(table.cells[entry], table.cells[entry + 2]);
    room = isBelow(address, end) ? end.x - address.x : 0;
    return add(address, table.cells[entry + 1]);
}

uvec2 lookUp(uvec2 address, uint kind, out uint room) {
    Cells table = Cells(uvec2(kTableLow, kTableHigh));
    uint root = kind == kStrayBuffer ? table.cells[0].x : table.cells[0].y;
    uvec2 translated = search(address, root, room);
    if (room == 0) translated = search(address, table.cells[(root & ~31u) - 1].x, room);
    return room != 0 ? translated : uvec2(0);
}

// Null for a stray address.
uvec2 translate(uvec2 address, uint kind, out uint room) {
    uvec2 translated = lookUp(address, kind, room);
    if (room == 0) report(kind, address);
    return translated;
}

void copyInstance(uint index) {
    const uint kWords = 16, kReference = 14;
    uint room;
    uvec2 source = elementAt(job.source, index, job.kind == kInstances ? 4 * kWords : 8);
    if (job.kind == kInstancePointers) source = translate(pairAt(source, 0), kStrayBuffer, room);
    uvec2 target = elementAt(job.target, index, 4 * kWords);
    if (source == uvec2(0)) {
        for (uint word = 0; word < kWords; ++word) Words(target).words[word] = 0;
        return;
    }
    for (uint word = 0; word < kReference; ++word) Words(target).words[word] = Words(source).words[word];
    putPair(target, kReference, translate(pairAt(source, kReference), kStrayStructure, room));
}

// A handle of no group becomes null: a table may have records that no ray uses.
bool copyHandle(Words source, Words target) {
    uint hash = 0;
    for (uint word = 0; word < kHandleWords; ++word) hash = (hash ^ source.words[word]) * 0x9e3779b1u;
    Words pairs = Words(job.handles);
    uint pair;
    bool isSame, isEmpty;
    hash ^= hash >> 16;
    do {
        pair = 2 * kHandleWords * (hash++ & job.handleMask);
        isSame = isEmpty = true;
        for (uint word = 0; word < kHandleWords; ++word) {
            uint captured = pairs.words[pair + word];
            isSame = isSame && captured == source.words[word];
            isEmpty = isEmpty && captured == 0;
        }
    } while (!isSame && !isEmpty);
    for (uint word = 0; word < kHandleWords; ++word) target.words[word] = pairs.words[pair + kHandleWords + word];
    return !isEmpty;
}

// With no stride, there is one record. binding_tables.cpp works out the same.
uint newStrideFor(uint stride) {
    return (stride + 31) & ~31u;
}

uint recordsIn(uint size, uint stride) {
    return stride == 0 ? min(size, 1) : size / stride + min(size % stride, 1);
}

void copyTable(uvec2 source, uint size, uint stride, uvec2 target, bool isRaygen) {
    uint records = recordsIn(size, stride);
    for (uint index = gl_GlobalInvocationID.x; index < records; index += gl_NumWorkGroups.x * 64) {
        Words from = Words(elementAt(source, index, stride));
        Words to = Words(elementAt(target, index, newStrideFor(stride)));
        uint words = min(size - index * stride, stride == 0 ? kLongestRecord : stride) / 4;
        if (words >= kHandleWords) {
            if (!copyHandle(from, to) && isRaygen) report(kStrayHandle, uvec2(0));
            for (uint word = kHandleWords; word < words; ++word) to.words[word] = from.words[word];
        }
    }
}

// The target gets a VkTraceRaysIndirectCommand2KHR, and then the four tables.
void copyIndirectTable(uint table) {
    const uint kCommandRoom = 256, kSizeWord = 22;
    bool isRaygen = table == 0;
    uint first = isRaygen ? 0 : 6 * table - 2;
    uvec2 fullSize = pairAt(job.source, first + 2);
    uint size = fullSize.y != 0 ? 0xffffffffu : fullSize.x;
    uint stride = isRaygen ? 0 : Words(job.source).words[first + 4];
    uvec2 source = pairAt(job.source, first);
    uint room = 0;
    if (size != 0 && source != uvec2(0)) source = translate(source, kStrayBuffer, room);
    size = min(size, room);
    uint recordSize = newStrideFor(stride == 0 ? min(size, kLongestRecord) : stride);
    if (size != 0 && recordsIn(size, stride) > job.count / max(recordSize, 1)) {
        report(kLongBindingTable, uvec2(0));
        size = 0;
    }
    uvec2 target = add(elementAt(job.target, table, job.count), uvec2(kCommandRoom, 0));
    copyTable(source, size, stride, target, isRaygen);

    if (gl_GlobalInvocationID.x != 0) return;
    putPair(job.target, first, size != 0 ? target : uvec2(0));
    putPair(job.target, first + 2, uvec2(recordsIn(size, stride) * recordSize, 0));
    if (!isRaygen) putPair(job.target, first + 4, uvec2(newStrideFor(stride), 0));
    for (uint word = kSizeWord; isRaygen && word < kSizeWord + 3; ++word)
        Words(job.target).words[word] = size != 0 ? Words(job.source).words[word] : 0;
}

#include "list_jobs.glsl"

void main() {
    job = Jobs(uvec2(kJobsLow, kJobsHigh)).jobs[gl_WorkGroupID.y];
    if (job.kind == kInstances || job.kind == kInstancePointers) {
        for (uint index = gl_GlobalInvocationID.x; index < job.count; index += gl_NumWorkGroups.x * 64)
            copyInstance(index);
    } else if (job.kind == kRaygenTable || job.kind == kBindingTable) {
        copyTable(job.source, job.count, job.stride, job.target, job.kind == kRaygenTable);
    } else if (job.kind == kList) {
        runList(job.source);
    } else {
        copyIndirectTable(gl_WorkGroupID.z);
    }
}
