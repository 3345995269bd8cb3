// Guards refuse calls that would make a driver read or write out of bounds; docs/safety.md has the list. A
// guard sees a call's traced arguments once its handles are checked, and changes nothing.
#pragma once

#include "replay/player/context.hpp"

namespace pcap::player {

class Shapes;

// All of the guards. It must be the first topic, so that the others can rely on them too.
std::unique_ptr<Topic> makeGuards(Context& context);

std::unique_ptr<Topic> makeTransferGuard(Context& context, const Shapes& shapes);
std::unique_ptr<Topic> makePassGuard(Context& context, const Shapes& shapes);
std::unique_ptr<Topic> makeBindGuard(Context& context, const Shapes& shapes);
std::unique_ptr<Topic> makeSparseGuard(Context& context, const Shapes& shapes);
std::unique_ptr<Topic> makeQueryGuard(Context& context, const Shapes& shapes);
std::unique_ptr<Topic> makeDescriptorGuard(Context& context, const Shapes& shapes);
std::unique_ptr<Topic> makeGeneratedGuard(Context& context, const Shapes& shapes);
std::unique_ptr<Topic> makeCreationGuard(Context& context);
std::unique_ptr<Topic> makeSlotGuard(Context& context);
std::unique_ptr<Topic> makeLifetimeGuard(Context& context);

// For the arrays that vk.xml lets be null, where this use needs them.
void requireArray(const void* array, uint64_t count, const char* name);
// For an array that has one element for each of another's.
void requireCount(uint64_t count, uint64_t needed, const char* name);
void requirePushData(const Context& context, uint64_t offset, uint64_t size);
// Drivers keep such things in arrays of the limit's size.
void requireWithinLimit(const Device& device, uint64_t needed, uint32_t limit, const char* limitName);

}  // namespace pcap::player
