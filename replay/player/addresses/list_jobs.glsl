// The part of patch.comp that runs a list of jobs. patcher.hpp has the jobs, and stored/dictionary.cpp the
// table of descriptors. stored/twin.cpp does the same on the host.
const uint kRecords = 0, kDescriptors = 1, kHeapWithData = 3;
const uint kHeaderWords = 36, kSizesWord = 4, kRecordHeaderWords = 3;

struct ListJob {
    uvec2 next;
    uvec2 source;
    uvec2 target;
    uvec2 table;
    uint kind;
    uint count;
    uint sourceStride;
    uint targetStride;
    uint types;
    uint skipped;
};

layout(buffer_reference, buffer_reference_align = 8) readonly buffer ListNode { ListJob job; };

ListJob listed;

// An address that is in no buffer may be in a record that is not executed, so it is no fault.
void copyRecord(uvec2 source, uvec2 target) {
    for (uint word = 0; word < listed.targetStride / 4; ++word) Words(target).words[word] = Words(source).words[word];
    for (uint index = 0; index < listed.types; ++index) {
        uint room, word = Words(listed.table).words[index] / 4;
        putPair(target, word, lookUp(pairAt(source, word), kStrayBuffer, room));
    }
}

// The record of the longest descriptor that the words start with, or null.
uvec2 findDescriptor(uvec2 source, uint wordCount, bool takesZeros) {
    Words table = Words(listed.table);
    uint mask = table.words[0];
    uvec2 records = elementAt(listed.table, kHeaderWords + mask + 1, 4);
    uvec2 found = uvec2(0);
    uint hash = 0, bits = takesZeros ? 1 : 0;
    for (uint last = 0; last < min(wordCount, table.words[2]); ++last) {
        bits |= Words(source).words[last];
        hash = (hash ^ Words(source).words[last]) * 0x9e3779b1u + 1;
        hash ^= hash >> 15;
        if (bits == 0 || (table.words[kSizesWord + last / 32] >> last % 32 & 1) == 0) continue;
        for (uint bucket = hash; table.words[kHeaderWords + (bucket & mask)] != 0; ++bucket) {
            uvec2 address = elementAt(records, table.words[kHeaderWords + (bucket & mask)], 4 * table.words[1]);
            Words record = Words(address);
            bool isSame = (record.words[0] & listed.types) != 0 && record.words[1] == last + 1;
            for (uint word = 0; isSame && word <= last; ++word)
                isSame = record.words[kRecordHeaderWords + word] == Words(source).words[word];
            if (isSame) found = address;
        }
    }
    return found;
}

void putDescriptor(uvec2 record, uvec2 target, uint roomInWords) {
    uint skipped = min(listed.skipped / 4, Words(record).words[2]);
    uint first = kRecordHeaderWords + Words(listed.table).words[2] + skipped;
    for (uint word = 0; word < min(Words(record).words[2] - skipped, roomInWords); ++word)
        Words(target).words[word] = Words(record).words[first + word];
}

uvec2 findInHeap(uint index) {
    return findDescriptor(elementAt(listed.source, index, listed.sourceStride),
                          min(listed.count - index, 1024) * (listed.sourceStride / 4), false);
}

bool isInsideDescriptor(uint index) {
    uint step = listed.sourceStride / 4;
    for (uint back = 1; back <= index && back * step < Words(listed.table).words[2]; ++back) {
        uvec2 record = findInHeap(index - back);
        if (record != uvec2(0) && Words(record).words[1] > back * step) return true;
    }
    return false;
}

void scanHeap(uint index, uvec2 source, uvec2 target) {
    uvec2 record = findInHeap(index);
    // What belongs to no descriptor matters if it is data, or zeros that may be a null descriptor.
    bool isZero = true, differs = false;
    for (uint word = 0; word < listed.targetStride / 4; ++word) {
        uint wanted = word < listed.sourceStride / 4 ? Words(source).words[word] : 0;
        isZero = isZero && wanted == 0;
        differs = differs || Words(target).words[word] != wanted;
    }
    bool copies = differs && (isZero || listed.kind == kHeapWithData);
    if ((record == uvec2(0) && !copies) || isInsideDescriptor(index)) return;
    if (record != uvec2(0)) {
        putDescriptor(record, target, min(listed.count - index, 1024) * (listed.targetStride / 4));
        return;
    }
    for (uint word = 0; word < listed.targetStride / 4; ++word)
        Words(target).words[word] = word < listed.sourceStride / 4 ? Words(source).words[word] : 0;
}

// Each job starts at another workgroup, since most are short. A list starts with an empty one.
void runList(uvec2 first) {
    uint group = gl_WorkGroupID.x;
    listed.next = first;
    do {
        listed = ListNode(listed.next).job;
        group = (group + 1) % gl_NumWorkGroups.x;
        for (uint index = group * 64 + gl_LocalInvocationID.x; index < listed.count; index += gl_NumWorkGroups.x * 64) {
            uvec2 source = elementAt(listed.source, index, listed.sourceStride);
            uvec2 target = elementAt(listed.target, index, listed.targetStride);
            if (listed.kind == kRecords) {
                copyRecord(source, target);
            } else if (listed.kind == kDescriptors) {
                uvec2 record = findDescriptor(source, listed.sourceStride / 4, true);
                if (record != uvec2(0)) putDescriptor(record, target, listed.targetStride / 4);
            } else {
                scanHeap(index, source, target);
            }
        }
    } while (listed.next != uvec2(0));
}
