// Rules for the ranges of layouts, and for pushes against them.
#include <fmt/format.h>

#include <algorithm>

#include "replay/inspect/rules/rules.hpp"
#include "replay/inspect/value_text.hpp"

namespace pcap::inspect {
namespace {

constexpr uint32_t kPortablePushSize = 128;

// Ranges and pushes have the same bounds, under different names.
struct BoundsRule {
    const char* forRange;
    const char* forPush;
    const char* forData;  // with its struct
};
constexpr BoundsRule kSomeStage{"stageFlags-requiredbitmask", "stageFlags-requiredbitmask", ""};
constexpr BoundsRule kOffsetAligned{"offset-00295", "offset-00368", "VkPushDataInfoEXT-offset-11418"};
constexpr BoundsRule kOffsetInLimit{"offset-00294", "offset-00370", "VkPushDataInfoEXT-offset-11243"};
constexpr BoundsRule kSomeBytes{"size-00296", "size-arraylength",
                                "VkHostAddressRangeConstEXT-size-arraylength"};
constexpr BoundsRule kSizeAligned{"size-00297", "size-00369", "VkPushDataInfoEXT-data-11419"};
constexpr BoundsRule kSizeInLimit{"size-00298", "size-00371", "VkPushDataInfoEXT-offset-11243"};

struct Limit {
    uint32_t bytes;
    const char* source;
};

Limit limitOf(const state::Layout& layout, const CheckOptions& options) {
    const state::DeviceLimits& device = layout.device;
    if (options.maxPushSize && *options.maxPushSize < device.maxPushSize) {
        return {*options.maxPushSize, "--max-push-size"};
    }
    return {device.maxPushSize,
            layout.isPushData ? "the device's maxPushDataSize" : "the device's maxPushConstantsSize"};
}

// Calls report(rule, problem, fix). Its texts are formats of offset, size, limit and the limit's source.
template <class Report>
void checkBounds(const VkPushConstantRange& range, uint32_t limit, Report report) {
    const char* const shrink = "keep it within {2} bytes; move what does not fit into a uniform buffer";
    if (range.stageFlags == 0)
        report(kSomeStage, "has no stage", "name the stages that read these bytes in stageFlags");
    if (range.offset % 4 != 0) {
        report(kOffsetAligned, "has offset {0}, which is no multiple of 4",
               "round the offset down to a multiple of 4");
    }
    if (range.size == 0) report(kSomeBytes, "has size 0", "give it a size, or leave it out");
    if (range.size % 4 != 0) {
        report(kSizeAligned, "has size {1}, which is no multiple of 4",
               "pad the data to a multiple of 4 bytes");
    }
    if (range.offset >= limit) {
        report(kOffsetInLimit, "starts at offset {0}, but {3} is {2}", shrink);
    } else if (range.size > limit - range.offset) {
        report(kSizeInLimit, "has {1} bytes at offset {0}, but {3} is {2}", shrink);
    }
}

std::string boundsText(const char* format, const VkPushConstantRange& range, const Limit& limit) {
    return fmt::format(fmt::runtime(format), range.offset, range.size, limit.bytes, limit.source);
}

FoldKey keyOf(std::string_view kind, const VkPushConstantRange& range, uint64_t rangesHash = 0) {
    return {{range.offset, range.size, range.stageFlags, rangesHash}, kind};
}

class PushRules {
public:
    PushRules(const state::Push& push, const RuleContext& context)
        : push_(push), range_{push.stages, push.offset, push.size}, context_(context) {}

    void check() const {
        if (!push_.layout) {
            if (context_.log.repeat({{}, "unknown layout"})) return;
            add({{}, "unknown layout"}, {"not-checked",
                                         Severity::Warning,
                                         "its layout is not in the trace, or was destroyed",
                                         {},
                                         "keep a layout until the command buffers that use it have ended"});
            return;
        }
        const Limit limit = limitOf(*push_.layout, context_.options);
        checkBounds(range_, limit.bytes, [&](const BoundsRule& rule, const char* problem, const char* fix) {
            const char* name = push_.form == PushForm::Data ? rule.forData : rule.forPush;
            if (isRepeat(name)) return;
            addError(name, "the push " + boundsText(problem, range_, limit), boundsText(fix, range_, limit));
        });
        if (push_.size != 0 && push_.form != PushForm::Data) checkCoverage();
    }

private:
    void checkCoverage() const {
        VkShaderStageFlags covered = 0;
        VkShaderStageFlags overlapped = 0;
        for (const VkPushConstantRange& range : push_.layout->ranges) {
            const ByteRange bytes = bytesAt(range.offset, range.size);
            if (bytes.contains(push_.bytes())) covered |= range.stageFlags;
            if (bytes.overlaps(push_.bytes())) overlapped |= range.stageFlags;
        }
        if ((push_.stages & ~covered) != 0 && !isRepeat("offset-01795")) {
            addError("offset-01795",
                     fmt::format("{} are pushed for {}, but no range holds them all for {}",
                                 bytesText(push_.bytes()), shader::stagesText(push_.stages),
                                 shader::stagesText(reportable(push_.stages & ~covered))),
                     "push only the bytes and stages of the layout's ranges, or widen the ranges");
        }
        if ((overlapped & ~push_.stages) != 0 && !isRepeat("offset-01796")) {
            addError("offset-01796",
                     fmt::format("{} are pushed for {}, but overlap a range of {} too",
                                 bytesText(push_.bytes()), shader::stagesText(push_.stages),
                                 shader::stagesText(reportable(overlapped & ~push_.stages))),
                     fmt::format("push the shared bytes for {}, or give each stage bytes of its own",
                                 shader::stagesText(overlapped | push_.stages)));
        }
    }

    // What is left of VK_SHADER_STAGE_ALL has many bits that are no stage.
    static VkShaderStageFlags reportable(VkShaderStageFlags stages) {
        return (stages & kKnownStages) != 0 ? stages & kKnownStages : stages;
    }

    FoldKey key(std::string_view rule) const {
        return keyOf(rule, range_, push_.layout->rangesHash + static_cast<uint64_t>(push_.form) + 1);
    }

    bool isRepeat(std::string_view rule) const { return context_.log.repeat(key(rule)); }

    void addError(std::string_view rule, std::string message, std::string fix) const {
        constexpr std::array kPrefixes{"vkCmdPushConstants-", "VkPushConstantsInfo-", ""};  // by PushForm
        add(key(rule), {fmt::format("VUID-{}{}", kPrefixes.at(static_cast<size_t>(push_.form)), rule),
                        Severity::Error,
                        std::move(message),
                        {fmt::format("{} has: {}", push_.layout->title(), rangesText(*push_.layout))},
                        std::move(fix)});
    }

    void add(const FoldKey& foldKey, Finding finding) const {
        finding.place = fmt::format("push {} (call {})", push_.number, push_.call);
        finding.call = push_.call;
        finding.stage = shader::stagesText(push_.stages);
        context_.log.add(foldKey, std::move(finding));
    }

    const state::Push& push_;
    const VkPushConstantRange range_;
    const RuleContext& context_;
};

}  // namespace

void checkLayout(const std::shared_ptr<const state::Layout>& layout, const RuleContext& context) {
    const Limit limit = limitOf(*layout, context.options);
    VkShaderStageFlags seen = 0;
    for (const VkPushConstantRange& range : layout->ranges) {
        const auto report = [&](std::string_view kind, Finding finding) {
            if (context.log.repeat(keyOf(kind, range))) return;
            finding.call = context.call;
            finding.stage = shader::stagesText(range.stageFlags);
            context.log.add(keyOf(kind, range), std::move(finding), layout);
        };
        const std::string subject = range.stageFlags != 0
                                        ? fmt::format("the {} range ", shader::stagesText(range.stageFlags))
                                        : "a range ";
        checkBounds(range, limit.bytes, [&](const BoundsRule& rule, const char* problem, const char* fix) {
            report(rule.forRange, {fmt::format("VUID-VkPushConstantRange-{}", rule.forRange),
                                   Severity::Error,
                                   subject + boundsText(problem, range, limit),
                                   {},
                                   boundsText(fix, range, limit)});
        });
        if ((range.stageFlags & seen) != 0) {
            const char* rule = layout->ofShaderObject
                                   ? "VUID-VkShaderCreateInfoEXT-pPushConstantRanges-10063"
                                   : "VUID-VkPipelineLayoutCreateInfo-pPushConstantRanges-00292";
            report(rule, {rule,
                          Severity::Error,
                          fmt::format("{} stands in more than one range",
                                      shader::stagesText(range.stageFlags & seen)),
                          {"its ranges are: " + rangesText(*layout)},
                          "give each stage one range that spans all its bytes"});
        }
        seen |= range.stageFlags;
        const uint32_t end = bytesAt(range.offset, range.size).end;
        if (end > kPortablePushSize && end <= limit.bytes) {
            report("over-128-bytes",
                   {"over-128-bytes",
                    Severity::Warning,
                    fmt::format("{}needs {} bytes, and only Vulkan 1.4 guarantees more than {}", subject, end,
                                kPortablePushSize),
                    {},
                    "check maxPushConstantsSize, require Vulkan 1.4, or move data into a uniform buffer"});
        }
    }
}

void checkTokens(const state::CommandsLayout& generated, const RuleContext& context) {
    if (!generated.layout) return;
    for (const state::CommandsLayout::Token& token : generated.tokens) {
        const ByteRange bytes = bytesAt(token.pushes.offset, token.pushes.size);
        VkShaderStageFlags covered = 0;
        for (const VkPushConstantRange& range : generated.layout->ranges) {
            if (bytesAt(range.offset, range.size).contains(bytes)) covered |= range.stageFlags;
        }
        const FoldKey key = keyOf("token outside ranges", token.pushes, generated.layout->rangesHash);
        if ((token.pushes.stageFlags & kKnownStages & ~covered) == 0 || context.log.repeat(key)) continue;
        context.log.add(
            key,
            {.rule = "VUID-VkIndirectCommandsPushConstantTokenEXT-updateRange-11132",
             .severity = Severity::Error,
             .message = fmt::format("a token pushes {} for {}, but no range holds them all", bytesText(bytes),
                                    shader::stagesText(token.pushes.stageFlags)),
             .notes = {fmt::format("{} has: {}", generated.layout->title(), rangesText(*generated.layout))},
             .fix = "push only the bytes and stages of the layout's ranges, or widen the ranges",
             .place = fmt::format("indirect commands layout {} (call {})", generated.id, context.call),
             .call = context.call});
    }
}

void checkPush(const state::Push& push, const RuleContext& context) {
    PushRules(push, context).check();
}

}  // namespace pcap::inspect
