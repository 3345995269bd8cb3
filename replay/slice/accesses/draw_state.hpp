// Turns what is bound in a running command buffer into what its draws read and write.
#pragma once

#include <array>
#include <map>
#include <optional>

#include "replay/slice/accesses/world.hpp"
#include "replay/state/cursor.hpp"
#include "replay/state/descriptors/stored_uses.hpp"

namespace pcap::slice {

class DrawState {
public:
    explicit DrawState(World& world) : world_(world), cursor_(world.objects) {}

    // For a command that setsState(). It adds the positions of state that the command overwrites.
    void apply(Accesses& out, const Call& command);
    // Adds what the draw accesses through bound state. The caller adds the command's own operands,
    // attachments, queries and scopes.
    void addDraw(Accesses& out, const Call& draw);
    void addFeedbackBuffers(Accesses& out) const;
    // What a secondary can inherit.
    static void addHeapBindings(Accesses& out);

    // Each with its DescriptorSet::updateCount.
    const std::map<ObjectId, uint64_t>& usedSets() const { return usedSets_; }
    // Whether what was added depends on World::storedVersion().
    bool usedStored() const { return usedStored_; }

private:
    void changeDescriptors(Accesses& out, const operand::DescriptorCommand& command);
    void setOffsets(Accesses& out, const operand::DescriptorOffsets& offsets);
    ListId gather(const Call& draw);
    void addStored(Accesses& out, const state::StoredUse& use);
    void addDescriptors(Accesses& out, BindPoint point, const ShaderUse& use);
    void addBinding(Accesses& out, BindPoint point, uint32_t set, uint32_t binding, const ShaderUse& use);

    World& world_;
    state::Cursor cursor_;
    std::array<std::optional<ListId>, kBindPointCount> gathered_;  // until a bind changes them
    std::map<ObjectId, uint64_t> usedSets_;
    bool usedStored_ = false;
};

}  // namespace pcap::slice
