#include "replay/mutate/layout_filter.hpp"

#include <algorithm>

#include "replay/edit/push_tokens.hpp"
#include "replay/state/draw_walker.hpp"
#include "schema/api/commands/meanings.hpp"

namespace pcap::mutate {
namespace {

class FamilyFinder final : public CallSink {
public:
    FamilyFinder(const Scope& scope, bool framesEndAtPresents)
        : scope_(scope),
          walker_([this, framesEndAtPresents](const auto& draw) { noteDraw(draw, framesEndAtPresents); }) {}

    LayoutFamilies families;

    void consume(const Call& call) override {
        refuseInlineLayout(call);
        const auto pushData = walker_.objects().pushData();
        if (const auto* push = call.as<args::vkCmdPushDataEXT>(); push != nullptr && pushData)
            noteReach(*pushData, bytesAt(push->pPushDataInfo->offset, pushOf(call).value().size));
        // Draws cost the most to follow, and only their scopes need them.
        if (call.info().level == CommandLevel::CommandBuffer && !scope_.countsDraws()) return;
        walker_.consume(call);
        if (call.info().level == CommandLevel::CommandBuffer) return;

        const state::Created& created = walker_.objects().created();
        for (const auto& layout : created.layouts) noteLayout(*layout);
        for (const auto& pipeline : created.pipelines) {
            if (pipeline->layout) notePipeline(*pipeline);
        }
        if (const auto* made = call.as<args::vkCreateIndirectCommandsLayoutEXT>()) {
            const auto generated =
                walker_.objects().generatedCommands().layout(*made->pIndirectCommandsLayout);
            if (!generated || !generated->layout) return;
            for (const auto& token : generated->tokens)
                noteReach(*generated->layout, bytesAt(token.pushes.offset, token.pushes.size));
        }
    }

private:
    LayoutFamily& familyOf(const state::Layout& layout) {
        LayoutFamily& family = families.try_emplace(layout.rangesHash, LayoutFamily{layout}).first->second;
        uint32_t& limit = family.first.device.maxPushSize;
        limit = std::min(limit, layout.device.maxPushSize);
        return family;
    }

    void noteReach(const state::Layout& layout, ByteRange bytes) {
        if (bytes.empty()) return;
        ByteRange& reach = familyOf(layout).reach;
        reach = {std::min(reach.begin, bytes.begin), std::max(reach.end, bytes.end)};
    }

    void noteLayout(const state::Layout& layout) {
        LayoutFamily& family = familyOf(layout);
        if (!scope_.hasLayout(&layout)) {
            family.partlyInScope = true;
        } else if (!scope_.countsDraws() && !scope_.pipelines) {
            const auto inScope = [&](const auto& range) { return scope_.hasAnyOf(range.stageFlags); };
            if (!scope_.stages || std::ranges::any_of(layout.ranges, inScope)) family.inScope = true;
        }
    }

    void notePipeline(const state::Pipeline& pipeline) {
        LayoutFamily& family = familyOf(*pipeline.layout);
        if (!scope_.hasPipeline(pipeline.id) && !pipeline.isLibrary) family.partlyInScope = true;
        for (const auto& stage : pipeline.stages) {
            const shader::Reflection& reflection = stage->reflection();
            if (reflection.block || !reflection.problem.empty()) family.readers |= stage->stage;
            if (reflection.block) noteReach(*pipeline.layout, reflection.block->bytes);
            for (const Mapping& mapping : stage->mappings) {
                if (!mapping.readsPushData()) continue;
                noteReach(*pipeline.layout,
                          bytesAt(mapping.resource.pushOffset, std::max(mapping.pushedSize(), 4U)));
            }
            if (!scope_.countsDraws() && scope_.has({stage.get(), &pipeline})) family.inScope = true;
        }
    }

    void noteDraw(const state::ExecutedDraw& draw, bool framesEndAtPresents) {
        const bool counted = scope_.hasDraw(draw.number, draw.frame(framesEndAtPresents));
        for (const state::BoundStage& bound : draw.stages()) {
            if (!bound.pipeline->layout) continue;
            LayoutFamily& family = familyOf(*bound.pipeline->layout);
            if (!counted) family.partlyInScope = true;
            if (counted && scope_.has(bound)) family.inScope = true;
        }
    }

    const Scope& scope_;
    state::DrawWalker walker_;
};

}  // namespace

void refuseInlineLayout(const Call& call) {
    const std::optional<operand::PushConstants> push = pushOf(call);
    const std::optional<operand::DescriptorCommand> sets = descriptorCommandOf(call);
    const auto* generated = call.as<args::vkCreateIndirectCommandsLayoutEXT>();
    bool setsOffsets = false;
    forEachChangeOf<operand::DescriptorOffsets>(
        call, [&](const auto& offsets) { setsOffsets = offsets.layout == VK_NULL_HANDLE; });
    if ((push && push->form == PushForm::InfoStruct && push->layout == VK_NULL_HANDLE) || setsOffsets ||
        (generated != nullptr &&
         findInChain<VkBaseInStructure>(generated->pCreateInfo->pNext,
                                        VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO) != nullptr) ||
        (sets && sets->layout == VK_NULL_HANDLE)) {
        throw Error(std::string("layouts cannot be changed in a trace whose ") + call.info().name +
                    " describes its layout in place (dynamicPipelineLayout)");
    }
}

std::vector<LayoutFamily*> LayoutFilter::findFamilies() {
    Input& input = setup().input;
    families_ = input.remember<LayoutFamilies>([&] {
        FamilyFinder finder(scope(), scope().frames && input.framesEndAtPresents());
        input.readInto(finder);
        return std::move(finder.families);
    });
    std::vector<LayoutFamily*> inScope;
    for (auto& [hash, family] : families_) {
        if (family.inScope) inScope.push_back(&family);
    }
    std::ranges::sort(inScope, {}, [](const LayoutFamily* family) { return family->first.id; });
    return inScope;
}

const LayoutFamily* LayoutFilter::changing(const state::Layout* layout) const {
    const auto found = layout == nullptr ? families_.end() : families_.find(layout->rangesHash);
    return found == families_.end() || !found->second.newRanges ? nullptr : &found->second;
}

template <class Info>
void LayoutFilter::setRanges(Info& info, const LayoutFamily& family) {
    info.pushConstantRangeCount = static_cast<uint32_t>(family.newRanges->size());
    info.pPushConstantRanges = family.newRanges->empty() ? nullptr : family.newRanges->data();
    if (family.partlyInScope) {
        warn("family", "all layouts with the ranges of " + family.first.title() +
                           " change alike, for all their draws, so that they stay compatible");
    }
}

void LayoutFilter::forward(const Call& call) {
    if (edit::PipelineCreation::isOne(call)) return createPipelines(call);
    if (const auto* generated = call.as<args::vkCreateIndirectCommandsLayoutEXT>();
        generated != nullptr && call.returned)
        return createCommandsLayout(*generated);
    if (const auto* set = call.as<args::vkCreateIndirectExecutionSetEXT>(); set != nullptr && call.returned)
        return createExecutionSet(*set);
    const auto* create = call.as<args::vkCreatePipelineLayout>();
    const auto& created = objects().created().layouts;
    const LayoutFamily* family = create != nullptr && !created.empty() ? changing(created[0].get()) : nullptr;
    if (family == nullptr) return next().consume(call);

    VkPipelineLayoutCreateInfo info = *create->pCreateInfo;
    setRanges(info, *family);
    args::vkCreatePipelineLayout changed = *create;
    changed.pCreateInfo = &info;
    next().consume({call.id, &changed, call.returned});
}

void LayoutFilter::createCommandsLayout(const args::vkCreateIndirectCommandsLayoutEXT& call) {
    const auto generated = objects().generatedCommands().layout(*call.pIndirectCommandsLayout);
    const LayoutFamily* family = generated ? changing(generated->layout.get()) : nullptr;
    if (family == nullptr) return next().consume(callOf(call));
    Arena arena;
    next().consume(callOf(edit::withPushTokens(call, arena, [&](const VkPushConstantRange& range) {
        const VkPushConstantRange changed = changedToken(range, *family);
        return changed.stageFlags != 0 ? std::vector<edit::PushToken>{{changed, 0}}
                                       : std::vector<edit::PushToken>{};
    })));
}

// A set of shader objects repeats their ranges.
void LayoutFilter::createExecutionSet(const args::vkCreateIndirectExecutionSetEXT& call) {
    Arena arena;
    const auto& copy = copyArguments(call, arena);
    const auto& members = objects().generatedCommands().membersOf(*call.pIndirectExecutionSet);
    if (!members.empty() &&
        copy.pCreateInfo->type == VK_INDIRECT_EXECUTION_SET_INFO_TYPE_SHADER_OBJECTS_EXT) {
        const LayoutFamily* family = changing(members.begin()->second->layout.get());
        if (family != nullptr && !family->first.isPushData)
            setRanges(writable(*copy.pCreateInfo->info.pShaderInfo), *family);
    }
    next().consume(callOf(copy));
}

void LayoutFilter::createPipelines(const Call& call) {
    edit::PipelineCreation creation(call, objects().created(), ids());
    for (size_t index = 0; index < creation.size(); ++index) {
        const state::Pipeline& pipeline = creation.pipeline(index);
        const LayoutFamily* family = changing(pipeline.layout.get());
        if (family == nullptr) continue;
        if (pipeline.isShaderObject && !pipeline.usesHeaps())
            setRanges(creation.shaderObjects()[index], *family);
        for (const state::Stage* stage : creation.ownStages(index)) {
            if (const auto change = changeFor({stage, &pipeline})) creation.change(index, *stage, *change);
        }
    }
    creation.sendTo(next());
}

}  // namespace pcap::mutate
