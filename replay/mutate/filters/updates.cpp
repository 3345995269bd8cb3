// Mutations of the program's own updates: --push-offset, --push-size, --push-stages, --drop-push and split.
#include <fmt/format.h>

#include <algorithm>

#include "replay/inspect/value_text.hpp"
#include "replay/mutate/candidates.hpp"
#include "replay/mutate/filters/filters.hpp"
#include "replay/mutate/filters/push_overrides.hpp"
#include "replay/mutate/recording_filter.hpp"
#include "replay/mutate/values.hpp"
#include "schema/base/text.hpp"

namespace pcap::mutate {
namespace {

class UpdateFilter : public RecordingFilter {
public:
    using RecordingFilter::RecordingFilter;

    std::string whyNoMatch() const override {
        if (!others_.empty()) return "no update matches; there are updates for " + others_.text();
        if (!goesByDraws()) return "the trace submits no push-constant update";
        return "no update belongs to these draws: an update belongs to the first draw after it that has one "
               "of its stages, and `pcap dump --draws` shows which push each value comes from";
    }

protected:
    virtual bool wants(const Update& /*update*/) const { return true; }
    // Records what takes the update's place.
    virtual void replace(const Update& update, CommandRewriter& commands, PushOverrides& overrides) = 0;

    static void pushInstead(CommandRewriter& commands, PushOverrides& overrides, VkShaderStageFlags stages,
                            uint32_t offset, std::span<const std::byte> values) {
        overrides.disturb(commands.update()->push.bytes(), commands.update()->push.stages);
        overrides.disturb(bytesAt(offset, static_cast<uint32_t>(values.size())), stages);
        commands.pushInstead(stages, offset, values);
    }

private:
    bool goesByDraws() const { return scope().countsDraws() || scope().pipelines; }

    bool takes(const Walk& draw) const {
        const auto inScope = [&](const state::BoundStage& bound) { return scope().hasPipelineOf(bound); };
        return draw.isCounted() && (!scope().pipelines || std::ranges::any_of(draw.stages(), inScope));
    }

    // For each update, whether the scope takes the draw that it belongs to.
    std::vector<bool> ownersInScope(Walk walk) const {
        std::vector<bool> taken(walk.recording().pushSteps.size(), !goesByDraws());
        std::vector<const Update*> waiting;
        while (goesByDraws() && walk.advance()) {
            if (walk.update() != nullptr) waiting.push_back(walk.update());
            if (walk.unsetsPushes()) waiting.clear();
            if (!walk.isDraw()) continue;
            std::erase_if(waiting, [&](const Update* update) {
                if ((update->push.stages & stagesOf(walk.bindPoint())) == 0) return false;
                taken[walk.recording().indexOfPush(update->push.number)] = takes(walk);
                return true;
            });
        }
        return taken;
    }

    bool matches(const Update& update) {
        const state::Push& push = update.push;
        if (scope().hasAnyOf(push.stages) && scope().hasLayout(push.layout.get()) && wants(update))
            return true;
        if (!matched() && push.layout) {
            others_.add("", fmt::format("{} ({}, {})", shader::stagesText(push.stages),
                                        inspect::bytesText(push.bytes()), push.layout->title()));
        }
        return false;
    }

    void edit(CommandRewriter& commands) final {
        const std::vector<bool> owned = ownersInScope(commands.rewound());
        PushOverrides overrides(commands);
        while (commands.advance()) {
            const Update* update = commands.update();
            if (update != nullptr && owned[commands.recording().indexOfPush(update->push.number)] &&
                matches(*update)) {
                commands.markMatched();
                replace(*update, commands, overrides);
                continue;
            }
            if (commands.isDraw() && !takes(commands)) overrides.restore(stagesOf(commands.bindPoint()));
            overrides.keep();
        }
    }

    Candidates others_{""};
};

class PushOffset final : public UpdateFilter {
public:
    using UpdateFilter::UpdateFilter;

private:
    void replace(const Update& update, CommandRewriter& commands, PushOverrides& overrides) override {
        const int64_t offset = adjustment_.appliedTo(update.push.offset);
        if (offset < 0 || offset > UINT32_MAX) {
            fail(fmt::format("the update of {} for {} would start at {}; narrow the scope or move it less",
                             inspect::bytesText(update.push.bytes()), shader::stagesText(update.push.stages),
                             offset));
        }
        pushInstead(commands, overrides, update.push.stages, static_cast<uint32_t>(offset), update.values);
    }

    Adjustment adjustment_{setup().argument};
};

class PushSize final : public UpdateFilter {
public:
    using UpdateFilter::UpdateFilter;

private:
    void replace(const Update& update, CommandRewriter& commands, PushOverrides& overrides) override {
        constexpr int64_t kLargest = int64_t{16} * shader::kMaxPushBytes;
        const int64_t size = adjustment_.appliedTo(update.push.size);
        if (size < 0 || size > kLargest) {
            fail(fmt::format("the update of {} for {} would have {} bytes; it can have 0 to {}",
                             inspect::bytesText(update.push.bytes()), shader::stagesText(update.push.stages),
                             size, kLargest));
        }
        std::vector<std::byte> values(update.values.begin(), update.values.end());
        values.resize(static_cast<size_t>(size));
        pushInstead(commands, overrides, update.push.stages, update.push.offset, values);
    }

    Adjustment adjustment_{setup().argument};
};

class PushStages final : public UpdateFilter {
public:
    using UpdateFilter::UpdateFilter;

private:
    // Push data has no stages.
    bool wants(const Update& update) const override { return update.push.form != PushForm::Data; }

    void replace(const Update& update, CommandRewriter& commands, PushOverrides& overrides) override {
        pushInstead(commands, overrides, stages_, update.push.offset, update.values);
    }

    VkShaderStageFlags stages_ = parseStages(setup().argument);
};

class DropPush final : public UpdateFilter {
public:
    using UpdateFilter::UpdateFilter;

private:
    bool wants(const Update& update) const override {
        return stages_ == VK_SHADER_STAGE_ALL || (update.push.stages & stages_) != 0;
    }

    void replace(const Update& update, CommandRewriter&, PushOverrides& overrides) override {
        overrides.disturb(update.push.bytes(), update.push.stages);
    }

    VkShaderStageFlags stages_ = parseStages(setup().argument);
};

class Split final : public UpdateFilter {
public:
    using UpdateFilter::UpdateFilter;

    std::string whyNoMatch() const override { return "no update has more than 4 bytes"; }

private:
    bool wants(const Update& update) const override { return update.values.size() > kWordSize; }

    void replace(const Update& update, CommandRewriter& commands, PushOverrides&) override {
        for (auto end = static_cast<uint32_t>(update.values.size()); end != 0;) {
            const uint32_t begin = (end - 1) / kWordSize * kWordSize;
            commands.pushInstead(update.push.stages, update.push.offset + begin,
                                 update.values.subspan(begin, end - begin));
            end = begin;
        }
    }
};

}  // namespace

std::unique_ptr<Filter> makePushOffset(const Setup& setup) {
    return std::make_unique<PushOffset>(setup);
}

std::unique_ptr<Filter> makePushSize(const Setup& setup) {
    return std::make_unique<PushSize>(setup);
}

std::unique_ptr<Filter> makePushStages(const Setup& setup) {
    return std::make_unique<PushStages>(setup);
}

std::unique_ptr<Filter> makeDropPush(const Setup& setup) {
    return std::make_unique<DropPush>(setup);
}

std::unique_ptr<Filter> makeSplit(const Setup& setup) {
    return std::make_unique<Split>(setup);
}

}  // namespace pcap::mutate
