#include "replay/search/minimize/reduce/undefined.hpp"

#include <algorithm>

#include "replay/slice/dependencies/dependencies.hpp"
#include "replay/state/roles.hpp"

namespace pcap::reduce {
namespace {

using slice::Access;
using slice::Effect;

class UndefinedContents {
public:
    void apply(std::span<const Access> accesses, bool isDraw, bool countsReads) {
        for (const Access& access : accesses) {
            if (untouched_.erase(access.object) != 0)
                contents_[access.space].undefined.add(slice::kEverywhere);
            if (access.effect == Effect::Read && countsReads) read(access, accesses);
        }
        for (const Access& access : accesses) write(access, isDraw);
    }

    // For a buffer that a replay cannot fill with zeros.
    void startUndefined(ObjectId buffer) { untouched_.insert(buffer); }

    std::set<UndefinedRead> reads;

private:
    struct Content {
        RangeSet undefined;  // the subresources or bytes that are not written whole
        uint64_t writes = 0;
        bool dependsOnShaders = false;
    };

    Content* undefinedIn(const Access& access) {
        const auto found = contents_.find(access.space);
        return found != contents_.end() && found->second.undefined.overlaps(access.range) ? &found->second
                                                                                          : nullptr;
    }

    void read(const Access& access, std::span<const Access> ofStep) {
        const Content* content = undefinedIn(access);
        if (content == nullptr) return;
        Access written = access;
        written.effect = Effect::Write;
        if (std::ranges::count(ofStep, written) != 0) {
            reads.insert({.resource = access.object, .isByWriter = true});
        } else {
            reads.insert({access.object, content->writes, content->dependsOnShaders});
        }
    }

    void write(const Access& access, bool isDraw) {
        if (access.effect == Effect::Discard) {
            Content& content = contents_[access.space];
            content.undefined.remove(access.range);
            if (content.undefined.empty()) content = {};
            content.undefined.add(access.range);
        } else if (Content* content = undefinedIn(access);
                   content != nullptr && access.effect == Effect::Overwrite) {
            content->undefined.remove(access.range);
        } else if (content != nullptr && access.effect == Effect::Write) {
            ++content->writes;
            content->dependsOnShaders |= isDraw;
        }
    }

    std::unordered_map<slice::SpaceId, Content> contents_;
    std::set<ObjectId> untouched_;
};

// The buffer that has memory of its own which the host cannot see, or 0.
ObjectId hiddenBufferOf(const VkMemoryAllocateInfo& info, const VkPhysicalDeviceMemoryProperties& memory) {
    const auto* dedicated = findInChain<VkMemoryDedicatedAllocateInfo>(
        info.pNext, VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO);
    if (dedicated == nullptr || info.memoryTypeIndex >= VK_MAX_MEMORY_TYPES) return 0;
    const VkMemoryPropertyFlags properties = memory.memoryTypes[info.memoryTypeIndex].propertyFlags;
    return (properties & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) == 0 ? objectId(dedicated->buffer) : 0;
}

}  // namespace

std::set<UndefinedRead> findUndefinedReads(const Source& source) {
    // What a pass loads is read only if one of its draws reads it.
    std::set<uint64_t> passes;
    UndefinedContents contents;
    VkPhysicalDeviceMemoryProperties memory{};
    const slice::Dependencies dependencies = slice::findDependencies([&](CallSink& sink) {
        forEachCall(source, [&](const Call& call, uint64_t number) {
            if (state::beginsPass(call.id)) passes.insert(number);
            if (const auto* device = call.as<args::pcapDeviceInfo>()) memory = *device->pMemory;
            if (const auto* allocate = call.as<args::vkAllocateMemory>())
                contents.startUndefined(hiddenBufferOf(*allocate->pAllocateInfo, memory));
            sink.consume(call);
        });
    });
    slice::Accesses accesses;
    for (const slice::Execution& execution : dependencies.timeline.executions) {
        for (const slice::Step& step : dependencies.timeline.stepsOf(execution)) {
            accesses.clear();
            dependencies.timeline.forEachAccess(step.accesses, [&](const Access& access) {
                if (access.object != 0) accesses.push_back(access);
            });
            contents.apply(accesses, step.kind == slice::StepKind::Draw, !passes.contains(step.unit.call));
        }
    }
    return std::move(contents.reads);
}

}  // namespace pcap::reduce
