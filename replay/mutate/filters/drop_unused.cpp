// drop-unused: the objects that no work uses are never made.
#include <algorithm>
#include <unordered_map>

#include "replay/mutate/filters/filters.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/api/editing/object_calls.hpp"

namespace pcap::mutate {
namespace {

// Those that no shader can reach by an address or by a descriptor's bytes, with no call that names them.
bool mayGo(VkObjectType type) {
    switch (type) {
        case VK_OBJECT_TYPE_IMAGE:
        case VK_OBJECT_TYPE_IMAGE_VIEW:
        case VK_OBJECT_TYPE_BUFFER_VIEW:
        case VK_OBJECT_TYPE_SAMPLER:
        case VK_OBJECT_TYPE_SAMPLER_YCBCR_CONVERSION:
        case VK_OBJECT_TYPE_SHADER_MODULE:
        case VK_OBJECT_TYPE_SHADER_EXT:
        case VK_OBJECT_TYPE_PIPELINE:
        case VK_OBJECT_TYPE_PIPELINE_LAYOUT:
        case VK_OBJECT_TYPE_DESCRIPTOR_SET_LAYOUT:
        case VK_OBJECT_TYPE_DESCRIPTOR_SET:
        case VK_OBJECT_TYPE_DESCRIPTOR_POOL:
        case VK_OBJECT_TYPE_DESCRIPTOR_UPDATE_TEMPLATE:
        case VK_OBJECT_TYPE_RENDER_PASS:
        case VK_OBJECT_TYPE_FRAMEBUFFER:
        case VK_OBJECT_TYPE_QUERY_POOL:
            return true;
        default:
            return false;
    }
}

// The objects that a call is all about, so that it goes if they do. Empty if it must stay.
std::vector<ObjectId> ownersOf(const Call& call, const NamedHandles& handles) {
    const CommandInfo& command = call.info();
    const std::string_view name = command.name;
    if (command.level == CommandLevel::CommandBuffer || handles.used.empty()) return {};
    for (const FieldInfo& field : command.arguments->fields) {
        if (field.role == HandleRole::Used) continue;
        if (field.role == HandleRole::Retrieved || !mayGo(static_cast<VkObjectType>(field.type))) return {};
        return field.role == HandleRole::Created ? handles.made : handles.ended;
    }
    const bool describes =
        (name.starts_with("vkGet") && call.id != CommandId::vkGetDescriptorEXT &&
         call.id != CommandId::vkGetQueryPoolResults) ||
        name.starts_with("vkBindImageMemory") || name.starts_with("vkSetDebug") ||
        name.starts_with("vkDebugMarker") || name.starts_with("vkSetPrivateData") ||
        name.starts_with("vkResetQueryPool") || name.starts_with("vkUpdateDescriptorSet") ||
        call.id == CommandId::vkResetDescriptorPool || call.id == CommandId::pcapDescriptorPlaces;
    if (!describes || handles.used.size() < 2) return {};
    const auto* update = call.as<args::vkUpdateDescriptorSets>();
    return {update != nullptr && update->descriptorCopyCount != 0
                ? objectId(update->pDescriptorCopies->dstSet)
                : handles.used[1]};
}

// As forEachPart, and with a part for each write and copy of descriptors.
void forEachPiece(const Call& call, const std::function<void(const Call&)>& visit) {
    const auto* update = call.as<args::vkUpdateDescriptorSets>();
    if (update == nullptr) return forEachPart(call, visit);
    for (const VkWriteDescriptorSet& write : arrayAt(update->pDescriptorWrites, update->descriptorWriteCount))
        visit(callOf(args::vkUpdateDescriptorSets{update->device, 1, &write}));
    for (const VkCopyDescriptorSet& copy : arrayAt(update->pDescriptorCopies, update->descriptorCopyCount))
        visit(callOf(args::vkUpdateDescriptorSets{update->device, 0, nullptr, 1, &copy}));
}

class UseFinder final : public CallSink {
public:
    void consume(const Call& call) override {
        // A change of layout is no use.
        if (kindOf(call) == CommandKind::Barrier) return;
        forEachPiece(call, [this](const Call& piece) {
            const NamedHandles handles(piece);
            const std::vector<ObjectId> owners = ownersOf(piece, handles);
            if (owners.empty()) return used_.insert(handles.used.begin(), handles.used.end());
            if (!handles.made.empty()) made_.insert(owners.begin(), owners.end());
            for (const ObjectId owner : owners) {
                needs_[owner].insert(handles.used.begin(), handles.used.end());
                if (!handles.made.empty()) needs_[owner].insert(owners.begin(), owners.end());
            }
        });
        // The host reads and writes such an image with no call.
        if (const auto* image = call.as<args::vkCreateImage>();
            image != nullptr && image->pCreateInfo->tiling != VK_IMAGE_TILING_OPTIMAL)
            used_.insert(objectId(*image->pImage));
    }

    ObjectSet unused() && {
        for (std::vector<ObjectId> open(used_.begin(), used_.end()); !open.empty();) {
            const ObjectId id = open.back();
            open.pop_back();
            made_.erase(id);
            for (const ObjectId needed : needs_[id]) {
                if (used_.insert(needed).second) open.push_back(needed);
            }
        }
        return std::move(made_);
    }

private:
    ObjectSet made_;
    ObjectSet used_;
    std::unordered_map<ObjectId, ObjectSet> needs_;
};

class DropUnused final : public Filter {
public:
    explicit DropUnused(const Setup& setup)
        : Filter(setup), unused_(setup.input.remember<ObjectSet>([&] {
              UseFinder finder;
              setup.input.readInto(finder);
              return std::move(finder).unused();
          })) {
        if (!scope().empty()) throw Error("it takes no scope");
        if (!unused_.empty()) markMatched();
    }

    std::string whyNoMatch() const override { return "work uses every object"; }

    void consume(const Call& call) override {
        const NamedHandles handles(call);
        if (!anyIsUnused(handles.used) && !anyIsUnused(handles.made) && !anyIsUnused(handles.ended))
            return next().consume(call);
        arena_.reset();
        next().consume(withoutUnused(copyCall(call, arena_)));
    }

private:
    bool isUnused(ObjectId id) const { return unused_.contains(id); }
    bool anyIsUnused(std::span<const ObjectId> ids) const {
        return std::ranges::any_of(ids, [this](ObjectId id) { return isUnused(id); });
    }

    template <class T, class Handle>
    void leaveOut(const T* elements, const uint32_t& count, Handle T::*owner) const {
        const std::span all = writable(elements, count);
        writable(count) = static_cast<uint32_t>(
            std::remove_if(all.begin(), all.end(),
                           [&](const T& each) { return isUnused(objectId(each.*owner)); }) -
            all.begin());
    }

    Call withoutUnused(const Call& copy) {
        if (kindOf(copy) == CommandKind::Barrier) {
            forEachDependency(copy, [this](const auto& each) {
                using Barrier = std::remove_cvref_t<decltype(*each.pImageMemoryBarriers)>;
                leaveOut(each.pImageMemoryBarriers, each.imageMemoryBarrierCount, &Barrier::image);
            });
            return copy;
        }
        if (const auto* update = copy.as<args::vkUpdateDescriptorSets>()) {
            leaveOut(update->pDescriptorWrites, update->descriptorWriteCount, &VkWriteDescriptorSet::dstSet);
            leaveOut(update->pDescriptorCopies, update->descriptorCopyCount, &VkCopyDescriptorSet::dstSet);
            return copy;
        }
        ObjectSet kept;
        forEachPart(copy, [&](const Call& part) {
            for (const ObjectId owner : ownersOf(part, NamedHandles(part))) {
                if (!isUnused(owner)) kept.insert(owner);
            }
        });
        // A record that does nothing, so that later calls keep their numbers.
        return kept.empty()
                   ? callOf(*arena_.copy(args::pcapLateResult{static_cast<uint32_t>(copy.id), VK_SUCCESS}))
                   : narrowedTo(copy, kept, arena_);
    }

    const ObjectSet& unused_;
    Arena arena_;
};

}  // namespace

std::unique_ptr<Filter> makeDropUnused(const Setup& setup) {
    return std::make_unique<DropUnused>(setup);
}

}  // namespace pcap::mutate
