// What each command and host call of a trace reads and writes, in the order in which they run.
//
// All state lies in spaces, which are rows of positions: the bytes of an allocation, the subresources of an
// image, the slots of a descriptor set, the queries of a pool, the bound state of a command buffer.
#pragma once

#include <span>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "schema/api/call.hpp"
#include "schema/base/range_set.hpp"

namespace pcap::slice {

using CallNumber = uint32_t;
using SpaceId = uint32_t;
using ListId = uint32_t;  // of accesses; 0 is the empty list

constexpr uint32_t kNone = UINT32_MAX;
constexpr Range kEverywhere{0, UINT64_MAX};

// These end with a command buffer. The bound state and the bound descriptors have one for each bind point.
constexpr SpaceId kScopeSpace = 0;
constexpr SpaceId kPushSpace = 1;
constexpr SpaceId kStateSpaces = 2;
constexpr SpaceId kBoundSetSpaces = 5;
constexpr SpaceId kLocalSpaceCount = 8;

enum class Effect : uint8_t {
    Read,
    Write,      // perhaps, or in part: what was there may remain
    Overwrite,  // all of it
    Discard,    // an Overwrite with undefined content
    UseLayout,
    SetLayout,  // keeps no command buffer alive, since a barrier of the slicer's can stand in for it
    Include,    // the accesses of the list whose id is in `space`
};

struct Access {
    Range range;
    SpaceId space = 0;
    ObjectId object = 0;     // the buffer or image whose content or layout this is, else 0
    VkImageLayout layout{};  // of a SetLayout
    Effect effect = Effect::Read;

    bool operator==(const Access&) const = default;
};
using Accesses = std::vector<Access>;

inline Access inclusionOf(ListId list) {
    return {.space = list, .effect = Effect::Include};
}

// A call, or from 1 up a part of it: one barrier, descriptor write or command buffer of several.
struct Unit {
    CallNumber call = 0;
    uint32_t item = 0;

    uint64_t key() const { return uint64_t{call} << 32 | item; }
};

class UnitSet {
public:
    bool hasCall(CallNumber call) const { return call < calls_.size() && calls_[call]; }
    // A whole call has all its parts.
    bool has(Unit unit) const { return hasCall(unit.call) || hasItem(unit); }
    bool hasItem(Unit unit) const { return unit.item != 0 && items_.contains(unit.key()); }
    void add(Unit unit);

private:
    std::vector<bool> calls_;
    std::unordered_set<uint64_t> items_;
};

enum class StepKind : uint8_t {
    Work,
    Draw,
    State,   // a push, a bind or dynamic state
    Fixed,   // stays if its command buffer does
    Upload,  // a write of the host to mapped memory
    Output,  // stays only as a root
};

struct Step {
    Unit unit;
    ListId accesses = 0;
    StepKind kind = StepKind::Work;
};

// The steps of one submitted command buffer, with its secondaries, or of one host call.
struct Execution {
    uint32_t firstStep = 0;
    uint32_t stepCount = 0;
    Unit unit;                    // the host call, or the command buffer's place in its submission
    uint32_t batch = kNone;       // of a command buffer
    uint32_t group = 0;           // neighbours with the same one, unless it is 0, stay or go together
    bool mayInsertBefore = true;  // false if a suspended render pass may be waiting for it
    uint64_t firstDraw = 0;
};

class Timeline {
public:
    Timeline() : listEnds_{0, 0} {}

    // Equal lists are stored once.
    ListId intern(std::span<const Access> accesses);
    // For a node of a ListTree, which very many steps include. It has no access to a local space.
    ListId internShared(std::span<const Access> accesses);
    bool isShared(ListId id) const { return id < isShared_.size() && isShared_[id]; }
    std::span<const Access> list(ListId id) const {
        return std::span(accesses_).subspan(listEnds_[id], listEnds_[id + 1] - listEnds_[id]);
    }
    size_t listCount() const { return listEnds_.size() - 1; }
    // The accesses of all lists are numbered in one row.
    size_t accessCount() const { return accesses_.size(); }
    const Access& access(uint32_t index) const { return accesses_[index]; }
    uint32_t indexOf(const Access& listed) const { return static_cast<uint32_t>(&listed - accesses_.data()); }
    std::span<const Step> stepsOf(const Execution& execution) const {
        return std::span(steps).subspan(execution.firstStep, execution.stepCount);
    }

    void addStep(Unit unit, std::span<const Access> accesses, StepKind kind = StepKind::Work);
    SpaceId addSpace() { return spaceCount++; }

    std::vector<Step> steps;  // executions that run the same share theirs
    std::vector<Execution> executions;
    // A command that stays exactly if an earlier one does, as the end of a render pass with its beginning.
    std::unordered_map<CallNumber, CallNumber> leaders;
    // What stands in for the layout changes of a render pass that goes: one for each item of its beginning.
    std::unordered_map<CallNumber, std::vector<VkImageMemoryBarrier>> passBarriers;
    SpaceId spaceCount = kLocalSpaceCount;

private:
    Accesses accesses_;
    std::vector<size_t> listEnds_;
    std::vector<bool> isShared_;
    std::unordered_map<uint64_t, ListId> listsByHash_;
};

}  // namespace pcap::slice
