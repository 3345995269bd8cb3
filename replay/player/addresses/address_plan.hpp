// Which words of a trace are device addresses or shader group handles. Only later calls show that, so a
// pass over the whole trace finds it out ahead of the player.
#pragma once

#include <compare>
#include <map>
#include <string>
#include <vector>

#include "schema/api/call.hpp"

namespace pcap::player {

constexpr uint32_t kWordBytes = 4;
constexpr uint32_t kGroupHandleBytes = 32;  // Vulkan allows no other size

// What an address or a handle stands for.
struct Referent {
    // An Address points into a buffer or is an acceleration structure's. A Number stays as it is.
    enum class Kind : uint8_t { Number, Address, Group };

    Kind kind = Kind::Number;
    ObjectId object = 0;
    uint64_t offset = 0;  // or the number of a pipeline's group

    uint32_t size() const { return kind == Kind::Group ? kGroupHandleBytes : sizeof(VkDeviceAddress); }
    bool operator==(const Referent&) const = default;
};

// Four bytes of an address or a handle: its parts may come by different ways.
struct PlannedWord {
    Referent referent;
    uint32_t index = 0;
    uint32_t traced = 0;

    bool operator==(const PlannedWord&) const = default;
};

struct MemoryPlace {
    ObjectId memory = 0;
    uint64_t offset = 0;

    MemoryPlace operator+(uint64_t distance) const { return {memory, offset + distance}; }
    auto operator<=>(const MemoryPlace&) const = default;
};

// What to do at one call.
struct AddressStep {
    struct Push {
        ObjectId layout;
        VkShaderStageFlags stages;
        uint32_t offset;
        PlannedWord word;
    };
    struct Constant {
        VkShaderStageFlagBits stage;
        uint32_t id;
        uint32_t offset;  // in the constant
        PlannedWord word;
    };

    std::map<MemoryPlace, PlannedWord> memory;  // written before the call
    std::vector<Push> pushes;                   // made before the draw
    std::map<uint64_t, PlannedWord> data;       // by offset in the data of an update or a fill
    std::vector<Constant> constants;
    std::string refusal;  // why the call must not run if anything has moved
};

struct AddressPlan {
    std::map<uint64_t, AddressStep> steps;  // by the number of the call among all records
    bool shadersStoreAddresses = false;
};

}  // namespace pcap::player
