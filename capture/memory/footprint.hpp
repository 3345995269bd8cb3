#pragma once

#include <map>

#include "capture/memory/objects.hpp"

namespace pcap::capture {

// The host-visible memory that some commands can touch.
struct Footprint {
    struct OfMemory {
        RangeSet observed;  // what the program has written here can matter
        RangeSet written;
        // The part of `written` where the program too may write while the work runs, in bytes that it leaves
        // alone.
        RangeSet shared;
        RangeSet timestamps;  // the part of `written` that holds them when the work has ended
    };

    // Bytes of a buffer that has held timestamps, which shaders or a copy from an image may write.
    struct Overwrite {
        ObjectId buffer;
        Range range;
        const CommandUsage::ImageCopy* copy;  // null for shaders
    };

    void add(const CommandUsage& usage, Objects& objects);

    std::map<ObjectId, OfMemory> memory;
    std::map<ObjectId, WrittenResource> outputs;
    std::map<const CommandUsage*, std::vector<Overwrite>> overwrites;
    bool signalsHost = false;  // the program may learn of its progress through an event or a query
    bool writesBeforeHostEvent = false;
};

}  // namespace pcap::capture
