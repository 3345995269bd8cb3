#include "replay/slice/accesses/draw_state.hpp"

#include <algorithm>

#include "schema/api/descriptors.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::slice {
namespace {

// Rows in the space of a bind point's state.
constexpr uint64_t kStateRow = uint64_t{1} << 34;
constexpr uint64_t kPipelineAt = 0;
constexpr uint64_t kIndexBufferAt = 1;
constexpr uint64_t kShadersAt = kStateRow;
constexpr uint64_t kVertexBuffersAt = 2 * kStateRow;
constexpr uint64_t kVertexStridesAt = 3 * kStateRow;
constexpr uint64_t kFeedbackBuffersAt = 4 * kStateRow;
constexpr uint64_t kViewsAt = 5 * kStateRow;
constexpr uint64_t kDynamicStateAt = 6 * kStateRow;

// Rows that follow those of the stages in kPushSpace, which all bind points share too.
constexpr uint64_t kDescriptorBuffersAt = kStageCount * kStateRow;
constexpr uint64_t kHeapsAt = kDescriptorBuffersAt + kStateRow;

constexpr uint32_t kMostSets = 255;
constexpr uint32_t kLongArray = 16;

SpaceId stateSpaceOf(BindPoint point) {
    return kStateSpaces + static_cast<SpaceId>(point);
}

// Where descriptors lie among those that are bound. Numbers that are too high share a place.
Access boundSlots(Effect effect, BindPoint point, uint32_t set, Range slots) {
    constexpr uint64_t kSetRow = uint64_t{1} << 56;
    const bool fits = set < kMostSets && slots.end <= kSetRow;
    const uint64_t first = std::min(set, kMostSets - 1) * kSetRow;
    return {.range = fits ? Range{first + slots.begin, first + slots.end} : Range{first, first + kSetRow},
            .space = kBoundSetSpaces + static_cast<SpaceId>(point),
            .effect = fits || effect == Effect::Read ? effect : Effect::Write};
}

void addPush(Accesses& out, const operand::PushConstants& push) {
    for (size_t stage = 0; stage < kStageCount; ++stage) {
        if ((push.stages >> stage & 1U) == 0) continue;
        const uint64_t first = stage * kStateRow + push.offset;
        out.push_back(
            {.range = {first, first + push.size}, .space = kPushSpace, .effect = Effect::Overwrite});
    }
    if ((push.stages & kKnownStages) == 0)
        out.push_back({.range = kEverywhere, .space = kPushSpace, .effect = Effect::Write});
}

}  // namespace

void DrawState::apply(Accesses& out, const Call& command) {
    cursor_.apply(command);
    const BindPoint own = command.info().bindPoint;
    const auto overwrite = [&](BindPoint point, uint64_t first, uint64_t count = 1) {
        out.push_back(
            {.range = {first, first + count}, .space = stateSpaceOf(point), .effect = Effect::Overwrite});
    };
    const auto rebind = [&](BindPoint point, uint64_t position) {
        overwrite(point, position);
        gathered_.at(static_cast<size_t>(point)).reset();
    };
    const auto bindVertices = [&](const operand::VertexBinding& binding) {
        rebind(own, kVertexBuffersAt + binding.slot);
        if (binding.stride) overwrite(own, kVertexStridesAt + binding.slot);
    };
    const auto setDynamic = [&](const operand::DynamicState& change) {
        const uint64_t row =
            world_.dynamicRows.try_emplace(change.state, world_.dynamicRows.size()).first->second;
        overwrite(own, kDynamicStateAt + row * kStateRow + change.first, std::max(change.count, 1U));
    };
    const auto rebindAll = [&](uint64_t position) {
        out.push_back({.range = {position, position + 1}, .space = kPushSpace, .effect = Effect::Overwrite});
        gathered_ = {};
    };
    forEachStateChange(
        command,
        Overloaded{
            [&](const operand::PushConstants& push) {
                addPush(out, push);
                if (push.form == PushForm::Data) gathered_ = {};
            },
            [&](const operand::HeapBinding& heap) { rebindAll(kHeapsAt + static_cast<uint64_t>(heap.kind)); },
            [&](const operand::DescriptorBufferBinding& buffer) {
                rebindAll(kDescriptorBuffersAt + buffer.slot);
            },
            [&](const operand::DescriptorOffsets& offsets) { setOffsets(out, offsets); },
            [&](const operand::PipelineBinding& binding) { rebind(binding.point, kPipelineAt); },
            [&](const operand::ShaderBinding& binding) {
                rebind(bindPointOf(binding.stage), kShadersAt + static_cast<uint32_t>(binding.stage));
            },
            [&](const operand::DescriptorCommand& change) { changeDescriptors(out, change); },
            [&](const operand::IndexBinding& /*binding*/) { overwrite(own, kIndexBufferAt); },
            [&](const operand::FeedbackBinding& binding) {
                overwrite(own, kFeedbackBuffersAt + binding.slot);
            },
            [&](const operand::ViewBinding& /*binding*/) {
                rebind(own, kViewsAt + static_cast<uint64_t>(command.id));
            },
            bindVertices, setDynamic});
}

void DrawState::changeDescriptors(Accesses& out, const operand::DescriptorCommand& command) {
    for (const BindPoint point : bindPointsOf(world_.objects.descriptorSets().stagesOf(command))) {
        gathered_.at(static_cast<size_t>(point)).reset();
        for (uint32_t set = 0; set < std::min<size_t>(command.sets.size(), kMostSets); ++set)
            out.push_back(
                boundSlots(Effect::Overwrite, point, command.firstSet + set, {0, uint64_t{1} << 56}));
        for (const VkWriteDescriptorSet& write : command.writes()) {
            const state::DescriptorSet* pushed = cursor_.descriptorSets(point).at(command.firstSet).content();
            // With no layout to go by, it may reach every binding.
            if (pushed == nullptr) {
                out.push_back(boundSlots(Effect::Write, point, command.firstSet, kEverywhere));
            } else {
                const Range slots =
                    pushed->layout->hullFrom(write.dstBinding, write.dstArrayElement, write.descriptorCount);
                out.push_back(boundSlots(Effect::Overwrite, point, command.firstSet, slots));
            }
        }
    }
}

void DrawState::setOffsets(Accesses& out, const operand::DescriptorOffsets& offsets) {
    out.push_back({{kDescriptorBuffersAt, kHeapsAt}, kPushSpace});
    for (const BindPoint point : bindPointsOf(offsets.stages)) {
        gathered_.at(static_cast<size_t>(point)).reset();
        for (uint32_t set = 0; set < std::min(offsets.setCount, kMostSets); ++set)
            out.push_back(
                boundSlots(Effect::Overwrite, point, offsets.firstSet + set, {0, uint64_t{1} << 56}));
    }
}

void DrawState::addHeapBindings(Accesses& out) {
    out.push_back({{kHeapsAt, kHeapsAt + kHeapKindCount}, kPushSpace});
}

void DrawState::addDraw(Accesses& out, const Call& draw) {
    if (generatedCommandsOf(draw) != nullptr) {
        cursor_.apply(draw);
        gathered_ = {};
        usedStored_ = true;
        out.push_back(inclusionOf(gather(draw)));
    } else {
        std::optional<ListId>& gathered = gathered_.at(static_cast<size_t>(bindPointOf(draw)));
        if (!gathered) gathered = gather(draw);
        out.push_back(inclusionOf(*gathered));
    }
    forEachIndexRead(draw, [&](const operand::IndexRead& indices) {
        const operand::IndexBinding& bound = cursor_.indexBuffer();
        const uint64_t size = bound.indexSize();
        const Range bytes =
            kEverywhere.part(bound.offset, bound.size)
                .part(indices.first * size, indices.count ? *indices.count * size : VK_WHOLE_SIZE);
        world_.spaces.addBuffer(out, Effect::Read, objectId(bound.buffer), bytes.begin, bytes.size());
    });
}

void DrawState::addFeedbackBuffers(Accesses& out) const {
    out.push_back({kEverywhere, stateSpaceOf(BindPoint::Graphics)});
    for (const auto& [slot, bound] : cursor_.feedbackBuffers()) {
        for (const Effect effect : {Effect::Read, Effect::Write})
            world_.spaces.addBuffer(out, effect, objectId(bound.buffer), bound.offset, bound.size);
    }
}

ListId DrawState::gather(const Call& draw) {
    const BindPoint point = bindPointOf(draw);
    // Pushes for other stages count too, since some drivers keep one array for all.
    Accesses accesses{{kEverywhere, kPushSpace}, {kEverywhere, stateSpaceOf(point)}};
    const std::vector<state::BoundStage> stages = cursor_.stagesOf(draw);
    if (stages.empty()) addDescriptors(accesses, point, ShaderUse::anything());
    const state::Pipeline* latest = nullptr;
    for (const state::BoundStage& bound : stages) {
        if (std::exchange(latest, bound.pipeline) != bound.pipeline)
            addDescriptors(accesses, point, bound.pipeline->use());
        state::forEachHeapUse(cursor_.state(), bound, [&](const auto& use) { addStored(accesses, use); });
    }
    if (point == BindPoint::Graphics) {
        for (const auto& [slot, bound] : cursor_.vertexBuffers())
            world_.spaces.addBuffer(accesses, Effect::Read, objectId(bound.buffer), bound.offset, bound.size);
    }
    for (const auto& [command, view] : cursor_.boundViews()) {
        if (infoOf(command).bindPoint == point)
            world_.spaces.addImage(accesses, Effect::Read, world_.spaces.view(objectId(view)));
    }
    return world_.timeline.intern(accesses);
}

void DrawState::addDescriptors(Accesses& out, BindPoint point, const ShaderUse& use) {
    if (use.access.followsAddresses) world_.lists.addAddressed(out, Effect::Read);
    if (use.access.writesThroughAddresses) world_.lists.addAddressed(out, Effect::Write);
    if (!use.usesEveryBinding) {
        for (const auto& [set, binding] : use.bindings) addBinding(out, point, set, binding, use);
        return;
    }
    for (const auto& [set, bound] : cursor_.descriptorSets(point)) {
        const state::SetLayout* layout =
            bound.content() != nullptr ? bound.content()->layout.get() : bound.storedLayout();
        if (layout == nullptr) {
            addBinding(out, point, set, 0, use);
            continue;
        }
        for (const auto& each : layout->bindings) addBinding(out, point, set, each.first, use);
    }
}

void DrawState::addStored(Accesses& out, const state::StoredUse& use) {
    usedStored_ = true;
    world_.spaces.addBuffer(out, Effect::Read, operand::kAddressSpace, use.addresses.begin,
                            use.addresses.size());
    if (use.types == 0) return;
    if (!use.isPlaced() || use.count > kLongArray || !world_.isOrderKnown)
        return world_.lists.addStoredDescriptors(out, use.writes);
    for (uint32_t element = 0; element < use.count; ++element) {
        const auto [descriptor, isCertain] =
            world_.objects.descriptorMemory().at(use.addressOf(element), use.types);
        if (!isCertain) return world_.lists.addStoredDescriptors(out, use.writes);
        if (descriptor == nullptr) continue;
        world_.spaces.addDescriptor(out, *descriptor, use.writes);
        if (descriptor->type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR)
            world_.lists.addStructures(out);
    }
}

void DrawState::addBinding(Accesses& out, BindPoint point, uint32_t set, uint32_t binding,
                           const ShaderUse& use) {
    const state::BoundSet* bound = findIn(cursor_.descriptorSets(point), set);
    const state::DescriptorSet* content = bound != nullptr ? bound->content() : nullptr;
    if (bound != nullptr && content == nullptr) {
        out.push_back(boundSlots(Effect::Read, point, set, {0, 1}));
        return state::forEachStoredUse(*bound, {set, binding}, use.access.writesBinding(binding),
                                       [&](const state::StoredUse& stored) { addStored(out, stored); });
    }
    const state::SetLayout::Binding* declared =
        content != nullptr ? findIn(content->layout->bindings, binding) : nullptr;
    if (declared == nullptr) return;
    const Range slots = kEverywhere.part(state::slotOf(binding, 0), declared->count);
    out.push_back(boundSlots(Effect::Read, point, set, slots));
    if (content->id != 0) {
        out.push_back({slots, world_.spaces.spaceOf(content->id)});
        usedSets_[content->id] = content->updateCount;
    }
    const bool isMutable = declared->type == VK_DESCRIPTOR_TYPE_MUTABLE_EXT;
    if (isMutable || declared->type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR)
        world_.lists.addStructures(out);

    const bool writes = (isMutable || isStorage(declared->type)) && use.access.writesBinding(binding);
    if (declared->count > kLongArray && content->id != 0 && !isDynamic(declared->type))
        return world_.lists.addArray(out, *content, binding, writes);
    bound->forEachIn(binding, [&](uint32_t /*element*/, const state::Descriptor& descriptor) {
        world_.spaces.addDescriptor(out, descriptor, writes);
    });
}

}  // namespace pcap::slice
