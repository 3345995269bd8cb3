// What stays of a trace, and what is put in the place of that which goes.
#pragma once

#include "replay/slice/dependencies/dependencies.hpp"

namespace pcap::slice {

struct Plan {
    // Roots that stay just as they are.
    UnitSet chosenCalls;
    // Commands and host calls with steps.
    UnitSet work;
    std::vector<bool> executions;
    std::unordered_set<uint32_t> groups;
    std::unordered_map<CallNumber, RangeSet> uploads;  // the bytes that are needed of each
    ObjectSet resources;                               // that the work uses, by name or by address

    // Batches, command buffers, waits and signals. A call that has any of them has its kCallItem.
    UnitSet sync;
    std::unordered_map<CallNumber, std::set<ObjectId>> idleBefore;  // the devices to wait for
    // By the key of a submitted command buffer: a barrier to run before it, with these layout changes.
    std::unordered_map<uint64_t, std::vector<VkImageMemoryBarrier>> bridges;

    std::vector<std::string> notes;
};

// These three fill a plan, in this order.

// Goes backwards from the roots, and keeps each step that writes what a later kept one reads.
void findWork(const Dependencies& dependencies, const Roots& roots, Plan& plan);
// Brings images into the layouts that work which went would have left them in.
void bridgeLayouts(const Dependencies& dependencies, Plan& plan);
// Keeps a wait and its signal where both ends stay, and waits for idle where they do not.
void planSync(const Dependencies& dependencies, Plan& plan);

}  // namespace pcap::slice
