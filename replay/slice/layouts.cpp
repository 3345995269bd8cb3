#include <algorithm>
#include <utility>

#include "replay/slice/accesses/list_walker.hpp"
#include "replay/slice/dependencies/barriers.hpp"
#include "replay/slice/plan.hpp"
#include "schema/base/error.hpp"

namespace pcap::slice {
namespace {

// Follows each subresource's layout in the whole trace and in the slice. They can only part between command
// buffers: inside one that stays, every layout change before a use stays too.
class LayoutBridger {
public:
    LayoutBridger(const Dependencies& dependencies, Plan& plan) : dependencies_(dependencies), plan_(plan) {}

    void run() {
        const Timeline& timeline = dependencies_.timeline;
        Unit place;
        for (size_t index = 0; index < timeline.executions.size(); ++index) {
            const Execution& execution = timeline.executions[index];
            if (execution.mayInsertBefore) place = execution.unit;
            ListId latestDraw = 0;
            for (const Step& step : timeline.stepsOf(execution)) {
                const bool stays = plan_.executions[index] && plan_.work.has(step.unit);
                if (step.kind == StepKind::State) continue;
                if (step.kind == StepKind::Draw &&
                    (!stays || std::exchange(latestDraw, step.accesses) == step.accesses))
                    continue;
                apply(step.accesses, stays);
            }
            if (!gaps_.empty() && execution.batch != kNone) bridge(plan_.bridges[place.key()]);
            gaps_.clear();
        }
    }

private:
    struct Layouts {
        VkImageLayout whole;
        VkImageLayout sliced;

        bool operator==(const Layouts&) const = default;
    };
    struct Gap {
        const ImageShape* shape;
        std::vector<std::pair<VkImageAspectFlags, Layouts>> aspects;
    };

    std::vector<Layouts>& layoutsOf(SpaceId space, const ImageShape& shape) {
        constexpr uint64_t kMostSubresources = uint64_t{1} << 27;
        std::vector<Layouts>& image = images_[space];
        if (!image.empty()) return image;
        const uint64_t count = shape.indexOf(shape.aspects.size(), 0, 0);
        subresources_ += count;
        if (subresources_ > kMostSubresources)
            throw Error("the trace's images have too many levels and layers in all to be trimmed");
        image.assign(count, {shape.initialLayout, shape.initialLayout});
        return image;
    }

    // No included list changes a layout, so those of a step that goes do not matter.
    void apply(ListId accesses, bool stays) {
        if (stays) {
            return walker_.walk(accesses, [this](const Access& access) {
                apply(access, true);
                return access.effect == Effect::UseLayout ? ListWalker::Revisit::AfterChange
                                                          : ListWalker::Revisit::Never;
            });
        }
        for (const Access& access : dependencies_.timeline.list(accesses)) {
            if (access.effect != Effect::SetLayout) continue;
            apply(access, false);
            walker_.change(access.space, access.range);
        }
    }

    void apply(const Access& access, bool stays) {
        if (access.effect != Effect::SetLayout && (access.effect != Effect::UseLayout || !stays)) return;
        const ImageShape& shape = dependencies_.shapes.at(access.space);
        std::vector<Layouts>& image = layoutsOf(access.space, shape);
        for (uint64_t index = access.range.begin; index < access.range.end; ++index) {
            Layouts& layouts = image[index];
            if (access.effect == Effect::SetLayout) {
                layouts = {access.layout, stays ? access.layout : layouts.sliced};
            } else if (layouts.sliced != layouts.whole && layouts.whole != VK_IMAGE_LAYOUT_UNDEFINED) {
                const auto level = static_cast<uint32_t>(index / shape.layers % shape.levels);
                Gap& gap = gaps_[{access.object, level, static_cast<uint32_t>(index % shape.layers)}];
                gap.shape = &shape;
                gap.aspects.emplace_back(shape.aspects[index / shape.layers / shape.levels], layouts);
                layouts.sliced = layouts.whole;
            }
        }
    }

    void bridge(std::vector<VkImageMemoryBarrier>& barriers) {
        for (auto& [place, gap] : gaps_) {
            const auto [image, level, layer] = place;
            const Layouts first = gap.aspects.front().second;
            if (gap.aspects.size() == gap.shape->aspects.size() &&
                std::ranges::all_of(gap.aspects, [&](const auto& each) { return each.second == first; })) {
                gap.aspects = {{gap.shape->wholeAspect(), first}};
            }
            for (const auto& [aspects, layouts] : gap.aspects) {
                const VkImageMemoryBarrier added =
                    fullImageBarrier(image, {aspects, level, 1, layer, 1}, layouts.sliced, layouts.whole);
                if (!barriers.empty() && isNextLayer(barriers.back(), added)) {
                    ++barriers.back().subresourceRange.layerCount;
                } else {
                    barriers.push_back(added);
                }
            }
        }
    }

    static bool isNextLayer(const VkImageMemoryBarrier& earlier, const VkImageMemoryBarrier& later) {
        const VkImageSubresourceRange& one = earlier.subresourceRange;
        const VkImageSubresourceRange& other = later.subresourceRange;
        return earlier.image == later.image && earlier.oldLayout == later.oldLayout &&
               earlier.newLayout == later.newLayout && one.aspectMask == other.aspectMask &&
               one.baseMipLevel == other.baseMipLevel &&
               one.baseArrayLayer + one.layerCount == other.baseArrayLayer;
    }

    const Dependencies& dependencies_;
    Plan& plan_;
    ListWalker walker_{dependencies_.timeline};
    std::unordered_map<SpaceId, std::vector<Layouts>> images_;
    uint64_t subresources_ = 0;
    std::map<std::tuple<ObjectId, uint32_t, uint32_t>, Gap> gaps_;  // by image, level and layer
};

}  // namespace

void bridgeLayouts(const Dependencies& dependencies, Plan& plan) {
    LayoutBridger(dependencies, plan).run();
}

}  // namespace pcap::slice
