#include "replay/addresses/pointer_walk.hpp"

#include <fmt/format.h>

#include <numeric>
#include <utility>

#include "schema/base/arithmetic.hpp"
#include "schema/base/error.hpp"

namespace pcap::addresses {
namespace {

using shader::AddressNode;
using shader::Hop;
using shader::Repeat;

// Bounds the time and the memory of one draw's walk.
constexpr uint64_t kMostPlaces = uint64_t{1} << 26;

void repeatFrom(uint64_t at, std::span<const Repeat> repeats, uint64_t size,
                const std::function<void(uint64_t)>& visit) {
    if (repeats.empty()) {
        if (liesWithin(at, sizeof(VkDeviceAddress), size)) visit(at);
        return;
    }
    const Repeat& repeat = repeats.front();
    for (uint64_t index = 0; at < size && (repeat.count == Repeat::kToTheEnd || index < repeat.count);
         ++index) {
        repeatFrom(at, repeats.subspan(1), size, visit);
        if (repeat.stride == 0 || repeat.stride >= size) return;
        at += repeat.stride;
    }
}

}  // namespace

void forEachOffset(uint64_t start, const Hop& hop, uint64_t size,
                   const std::function<void(uint64_t)>& visit) {
    uint64_t at = start + static_cast<uint64_t>(hop.offset);
    // Repeats that have no end, or that overlap, are one with the stride that they have in common.
    Repeat common{0, Repeat::kToTheEnd};
    size_t endless = 0;
    bool goesBack = static_cast<int64_t>(at) < 0;
    bool overlaps = false;
    uint64_t room = UINT64_MAX;
    for (const Repeat& repeat : hop.repeats) {
        common.stride = std::gcd(common.stride, repeat.stride);
        goesBack |= repeat.count == Repeat::kAnywhere;
        endless += repeat.count == Repeat::kToTheEnd ? 1 : 0;
        overlaps |= repeat.stride % player::kWordBytes != 0 ||
                    (repeat.stride != 0 && repeat.count > room / repeat.stride);
        room = repeat.stride;
    }
    if (common.stride == 0 || (!goesBack && !overlaps && endless < 2)) {
        if (size / std::max<uint64_t>(common.stride, 1) > kMostPlaces && endless != 0 && common.stride != 0)
            throw Error("a shader can load addresses from too many places", ExitCode::Unsupported);
        return repeatFrom(at, hop.repeats, size, visit);
    }
    if (common.stride % player::kWordBytes != 0) {
        common.stride = player::kWordBytes;
        at -= at % player::kWordBytes;
    }
    if (goesBack)
        at = static_cast<int64_t>(at) < 0 ? (common.stride - (0 - at) % common.stride) % common.stride
                                          : at % common.stride;
    if (size / common.stride > kMostPlaces)
        throw Error("a shader can load addresses from too many places", ExitCode::Unsupported);
    repeatFrom(at, std::span(&common, 1), size, visit);
}

Referent referentFor(AddressSpace& space, const state::Stage& stage, const AddressNode& node,
                     uint64_t value) {
    const Referent referent = space.referentOf(value);
    // Small numbers of either sign are offsets, or say that there is no address.
    const bool isSmall = value >> 32 == 0 || value >> 32 == UINT32_MAX;
    if (referent.kind == Referent::Kind::Number && node.isComputedWith && !isSmall) {
        space.refuse(
            fmt::format("runs {}, which computes an address from {:#x}, a number that points into no buffer",
                        stage.shader->title(), value));
    }
    return referent;
}

void PointerWalk::run(const state::Stage& stage, const Roots& roots) {
    stage_ = &stage;
    flow_ = &stage.reflection().addresses;
    if (flow_->stores) visited_.erase(flow_);
    std::erase_if(stored_, [&](const Pointer& pointer) { return space_.sizeOf(pointer.buffer) == 0; });
    for (const auto& [node, value] : roots.values) take(node, value, false);
    for (const auto& [node, block] : roots.blocks) reach({node, block, false});
    std::set<uint32_t> guessed;
    while (!waiting_.empty()) {
        const Visit visit = waiting_.back();
        waiting_.pop_back();
        loadThrough(visit);
        for (const Hop& hop : flow_->nodes[visit.node].loads) {
            const AddressNode& loaded = flow_->nodes[hop.node];
            if (!loaded.isAddress || loaded.loads.empty() || !guessed.insert(hop.node).second) continue;
            for (const Pointer& pointer : stored_) reach({hop.node, pointer, true});
        }
    }
    markCopies();
}

void PointerWalk::reach(const Visit& visit) {
    if (visited_[flow_].insert(visit).second) waiting_.push_back(visit);
}

void PointerWalk::take(uint32_t index, uint64_t value, bool isGuess) {
    const AddressNode& node = flow_->nodes[index];
    if (space_.referentOf(value).kind == Referent::Kind::Number) return;
    if (!node.isAddress) {
        if (!isGuess) copiedLookAlikes_.insert(index);
        return;
    }
    sawAddressStored_ |= !node.storedAs.empty();
    const std::optional<Pointer> pointer = space_.pointerTo(value);
    if (!pointer) return;
    reach({index, *pointer, isGuess});
    for (const Hop& hop : node.storedAs) {
        forEachOffset(pointer->offset, hop, space_.sizeOf(pointer->buffer), [&](uint64_t offset) {
            stored_.insert({pointer->buffer, offset});
        });
    }
}

void PointerWalk::loadThrough(const Visit& visit) {
    const ObjectId buffer = visit.pointer.buffer;
    for (const Hop& hop : flow_->nodes[visit.node].loads) {
        const AddressNode& node = flow_->nodes[hop.node];
        forEachOffset(visit.pointer.offset, hop, space_.sizeOf(buffer), [&](uint64_t offset) {
            const Pointer where{buffer, offset};
            const auto value = space_.read<uint64_t>(where);
            if (node.isAddress && !visit.isGuess) space_.requireKnown(where);
            if (value == 0) return;
            if (node.isAddress)
                space_.translate(where, visit.isGuess ? space_.referentOf(value)
                                                      : referentFor(space_, *stage_, node, value));
            take(hop.node, value, visit.isGuess);
        });
    }
}

// It is a number to this shader, so it stays. If a later one follows the copy, that is refused.
void PointerWalk::markCopies() {
    for (const uint32_t index : std::exchange(copiedLookAlikes_, {})) {
        for (const Hop& hop : flow_->nodes[index].storedTo) {
            for (const Visit& visit : visited_[flow_]) {
                if (visit.node != hop.node || visit.isGuess) continue;
                const ObjectId buffer = visit.pointer.buffer;
                forEachOffset(visit.pointer.offset, hop, space_.sizeOf(buffer), [&](uint64_t offset) {
                    space_.markCopiedByShader({buffer, offset});
                });
            }
        }
    }
}

}  // namespace pcap::addresses
