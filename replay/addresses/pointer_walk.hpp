// Follows the addresses in buffers that a shader can follow, and has each of them translated.
#pragma once

#include <functional>
#include <set>

#include "replay/addresses/address_space.hpp"
#include "replay/state/objects.hpp"

namespace pcap::addresses {

// Each offset that a hop from `start` can lead to, at which 8 bytes lie within `size`.
void forEachOffset(uint64_t start, const shader::Hop& hop, uint64_t size,
                   const std::function<void(uint64_t)>& visit);

// What a value that a node loads stands for. Refuses the call if that cannot be told.
Referent referentFor(AddressSpace& space, const state::Stage& stage, const shader::AddressNode& node,
                     uint64_t value);

// What a shader starts from.
struct Roots {
    std::vector<std::pair<uint32_t, uint64_t>> values;  // by node: from push and specialization constants
    std::vector<std::pair<uint32_t, Pointer>> blocks;   // by node: descriptors and shader records
};

class PointerWalk {
public:
    explicit PointerWalk(AddressSpace& space) : space_(space) {}

    void run(const state::Stage& stage, const Roots& roots);
    // To be called when memory may have changed.
    void forgetVisits() { visited_.clear(); }

    bool sawAddressStored() const { return sawAddressStored_; }

private:
    struct Visit {
        uint32_t node;
        Pointer pointer;
        bool isGuess;  // a shader stored the pointer somewhere, and this node may have loaded it

        auto operator<=>(const Visit&) const = default;
    };

    void reach(const Visit& visit);
    void take(uint32_t index, uint64_t value, bool isGuess);
    void loadThrough(const Visit& visit);
    void markCopies();

    AddressSpace& space_;
    const state::Stage* stage_ = nullptr;
    const shader::AddressFlow* flow_ = nullptr;
    std::map<const shader::AddressFlow*, std::set<Visit>> visited_;
    std::vector<Visit> waiting_;
    std::set<uint32_t> copiedLookAlikes_;  // nodes
    std::set<Pointer> stored_;             // where the addresses that shaders have stored may point
    bool sawAddressStored_ = false;
};

}  // namespace pcap::addresses
