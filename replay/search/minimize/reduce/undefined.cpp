#include "replay/search/minimize/reduce/undefined.hpp"

#include <algorithm>

#include "replay/slice/accesses/list_walker.hpp"
#include "replay/slice/dependencies/dependencies.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/base/large_range_set.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::reduce {
namespace {

using slice::Access;
using slice::Effect;

class UndefinedContents {
public:
    // `unfilled` start undefined: optimal images, and the buffers that a replay cannot fill with zeros.
    UndefinedContents(const slice::Dependencies& dependencies, std::unordered_set<ObjectId> unfilled)
        : dependencies_(dependencies), walker_(dependencies.timeline), unfilled_(std::move(unfilled)) {}

    void apply(const slice::Step& step, bool countsReads) {
        accesses_.clear();
        collect(step.accesses, false);
        written_.clear();
        for (const Access& access : accesses_) {
            if (unfilled_.erase(access.object) != 0) {
                contents_[access.space].undefined.add(wholeOf(access.space));
                walker_.change(access.space, slice::kEverywhere);
            }
            if (access.effect != Effect::Write || undefinedIn(access) == nullptr) continue;
            written_.insert(keyOf(access));
            walker_.change(access.space, access.range);
        }
        // The walker skips reads that it has seen. They count differently if this step also writes the range,
        // so they are collected again.
        if (!written_.empty()) collect(step.accesses, true);
        for (const Access& access : accesses_) {
            if (access.effect == Effect::Read && countsReads) read(access);
        }
        for (const Access& access : accesses_) write(access, step.kind == slice::StepKind::Draw);
    }

    std::set<UndefinedRead> reads;

private:
    struct Content {
        LargeRangeSet undefined;  // the subresources or bytes that are not written whole
        uint64_t writes = 0;
        bool dependsOnShaders = false;
    };
    using Key = std::tuple<ObjectId, slice::SpaceId, uint64_t, uint64_t>;

    static Key keyOf(const Access& access) {
        return {access.object, access.space, access.range.begin, access.range.end};
    }

    Range wholeOf(slice::SpaceId space) const {
        const slice::ImageShape* image = findIn(dependencies_.shapes, space);
        return image != nullptr ? Range{0, image->indexOf(image->aspects.size(), 0, 0)} : slice::kEverywhere;
    }

    void collect(slice::ListId list, bool takesOnlyReads) {
        walker_.walk(list, [&](const Access& access) {
            if (access.object == 0 || access.effect == Effect::UseLayout)
                return slice::ListWalker::Revisit::Never;
            if (access.effect == Effect::Read || !takesOnlyReads) accesses_.push_back(access);
            return slice::ListWalker::Revisit::AfterChange;
        });
    }

    Content* undefinedIn(const Access& access) {
        Content* content = findIn(contents_, access.space);
        return content != nullptr && content->undefined.overlaps(access.range) ? content : nullptr;
    }

    void read(const Access& access) {
        const Content* content = undefinedIn(access);
        if (content == nullptr) return;
        if (written_.contains(keyOf(access))) {
            reads.insert({.resource = access.object, .isByWriter = true});
        } else {
            reads.insert({access.object, content->writes, content->dependsOnShaders});
        }
    }

    void write(const Access& access, bool isDraw) {
        Content* content = access.effect == Effect::Discard ? &contents_[access.space] : undefinedIn(access);
        if (content == nullptr) return;
        if (access.effect == Effect::Discard) {
            content->undefined.remove(access.range);
            if (content->undefined.empty()) *content = {};
            content->undefined.add(access.range);
        } else if (access.effect == Effect::Overwrite) {
            content->undefined.remove(access.range);
            return;
        } else if (access.effect == Effect::Write) {
            ++content->writes;
            content->dependsOnShaders |= isDraw;
        } else {
            return;
        }
        walker_.change(access.space, slice::kEverywhere);
    }

    const slice::Dependencies& dependencies_;
    slice::ListWalker walker_;
    std::unordered_set<ObjectId> unfilled_;
    std::unordered_map<slice::SpaceId, Content> contents_;
    // Of the step at hand.
    slice::Accesses accesses_;
    std::set<Key> written_;
};

// Any other may show what the host or an alias has written.
bool startsUndefined(const VkImageCreateInfo& info) {
    return info.tiling == VK_IMAGE_TILING_OPTIMAL && (info.flags & VK_IMAGE_CREATE_ALIAS_BIT) == 0;
}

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
    std::unordered_set<ObjectId> unfilled;
    VkPhysicalDeviceMemoryProperties memory{};
    const slice::Dependencies dependencies = slice::findDependencies([&](CallSink& sink) {
        forEachCall(source, [&](const Call& call, uint64_t number) {
            if (kindOf(call) == CommandKind::BeginPass) passes.insert(number);
            if (const auto* device = call.as<args::pcapDeviceInfo>()) memory = *device->pMemory;
            if (const auto* allocate = call.as<args::vkAllocateMemory>())
                unfilled.insert(hiddenBufferOf(*allocate->pAllocateInfo, memory));
            const auto* image = call.as<args::vkCreateImage>();
            if (image != nullptr && call.returned && call.result() >= 0 &&
                startsUndefined(*image->pCreateInfo))
                unfilled.insert(objectId(*image->pImage));
            sink.consume(call);
        });
    });
    UndefinedContents contents(dependencies, std::move(unfilled));
    for (const slice::Execution& execution : dependencies.timeline.executions) {
        for (const slice::Step& step : dependencies.timeline.stepsOf(execution))
            contents.apply(step, !passes.contains(step.unit.call));
    }
    return std::move(contents.reads);
}

}  // namespace pcap::reduce
