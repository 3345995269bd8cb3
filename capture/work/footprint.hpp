#pragma once

#include <map>

#include "capture/work/objects.hpp"

namespace pcap::capture {

// What becomes readbacks once the program knows that work is done.
struct Outputs {
    void add(const Outputs& later);
    void setSubmitted(Moment moment);
    bool empty() const { return resources.empty() && broad.empty(); }

    std::map<ObjectId, WrittenResource> resources;
    // By allocation, where shaders can write too many buffers for each to be an output. Those that change
    // are.
    std::map<ObjectId, WrittenResource> broad;
};

// The host-visible memory that some commands can touch.
struct Footprint {
    struct OfMemory {
        void observe(Range range);

        RangeSet observed;     // what the program has written here can matter; it holds `written`
        RangeSet overwritten;  // the part of it whose every byte the work writes, and none of which it reads
        RangeSet written;
        // The part of `written` where the program too may write while the work runs, in bytes that it leaves
        // alone.
        RangeSet shared;
        RangeSet small;  // the short ranges of `written`, where flags and breadcrumbs lie
        RangeSet exact;  // the part of `observed` that is surely used: by transfers, or in short descriptors
        RangeSet timestamps;  // the part of `written` that holds them when the work has ended
    };

    // Bytes of a buffer that has held timestamps, which shaders or a copy from an image may write.
    struct Overwrite {
        ObjectId buffer;
        Range range;
        const CommandUsage::ImageCopy* copy;  // null for shaders
    };

    void add(const CommandUsage& usage, Objects& objects);
    // Again, since work that is blocked can reach buffers that are newer than its submission.
    void addAddressable(Objects& objects);
    void addUntraceable(const Objects& objects);
    bool writesMemory() const;

    std::map<ObjectId, OfMemory> memory;
    Outputs outputs;
    std::map<const CommandUsage*, std::vector<Overwrite>> overwrites;
    // The program may learn of its progress through these. Each is signalKey() of an event or a query.
    RangeSet signals;
    bool writesBeforeHostEvent = false;
    bool runsShaders = false;
    bool followsAddresses = false;
    bool writesThroughAddresses = false;
};

}  // namespace pcap::capture
